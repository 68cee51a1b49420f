"""The seam between the solvers and the engines: one flat loop over `init_state` and `update`."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.loops import iterate


def run(solver: Any, start: Array, result: Callable[[Array, Any], Any]) -> Any:
    """What `result(params, state)` picks from the answer of any jaxopt solver's `run`.

    That method itself has a first update outside its loop, which makes a program a third longer,
    and under `vmap` its rows all wait for the slowest.
    """

    def update(before: tuple[Array, Any, Array]) -> tuple[Any, Array]:
        params, state = solver.update(*before[:2])
        updates = before[2] + 1
        return (params, state, updates), (state.error > solver.tol) & (updates < solver.maxiter)

    state = solver.init_state(start)
    if not solver.maxiter:
        return result(start, state)
    return iterate(update, (start, state, jnp.int32(0)), lambda last: result(*last[:2]))
