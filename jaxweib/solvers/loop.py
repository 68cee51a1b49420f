"""The seam between the solvers and the engines: one flat loop over `init_state` and `update`."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.loops import iterate


def run(solver: Any, start: Array, result: Callable[[Array, Any], Any]) -> Any:
    """What `result(params, state)` picks from the answer of any jaxopt solver's `run`.

    That method itself has a first update outside its loop, which makes a program a third longer,
    and under `vmap` its rows all wait for the slowest.
    """

    def update(before: tuple[Array, Any, Array]) -> tuple[Any, Array]:
        params, state = solver.update(*before[:2])
        updates = before[2] + 1
        return (params, state, updates), _goes_on(solver, state, updates)

    state = solver.init_state(start)
    if not solver.maxiter:
        return result(start, state)
    return iterate(update, (start, state, jnp.int32(0)), lambda last: result(*last[:2]))


def _goes_on(solver: Any, state: Any, updates: Array) -> Array:
    return (state.error > solver.tol) & (updates < solver.maxiter)


def path(solver: Any, start: Array, position: Callable[[Array, Any], Array]) -> Array:
    """The start, and the `position(params, state)` after each update; the last fills the rest."""

    def update(before: tuple[Array, Any, Array, Array]) -> tuple[Array, Any, Array, Array]:
        params, state = solver.update(*before[:2])
        updates, points = before[2] + 1, before[3]
        later = jnp.arange(len(points))[:, None] >= updates
        return params, state, updates, jnp.where(later, position(params, state), points)

    points = jnp.tile(start, (solver.maxiter + 1, 1))
    first = update((start, solver.init_state(start), jnp.int32(0), points))
    return lax.while_loop(lambda last: _goes_on(solver, *last[1:3]), update, first)[3]
