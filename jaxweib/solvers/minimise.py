"""The one way in to the solvers."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.staging import Staged
from jaxweib.solvers.newton import DampedNewton
from jaxweib.solvers.objective import expand
from jaxweib.solvers.search import Plan, Solution, search_many, search_one
from jaxweib.solvers.status import Status
from jaxweib.solvers.step import Tolerances, factor, is_optimum
from jaxweib.solvers.stock import run_stock

_LANE_ELEMENTS = 4096
"""About how many observations a CPU works on at once, so that they stay in its cache."""


def minimise(
    objective: Staged,
    starts: Array,
    searches: Array | int,
    solver: Any = None,
    confirm: bool = True,
    live: Array | None = None,
    guided: bool = False,
) -> Solution:
    """Find the best interior minimum of one objective, or of each in a batch.

    The result is a constant to autodiff: pass it to `at_optimum` for its derivatives.

    Args:
        objective: As `solvers.objective` describes it. In a batch, its leaves have a leading axis.
        starts: Of shape (starts, size), or (batch, starts, size). NaN skips a start.
        searches: How many of the starts are always tried.
        solver: A stock jaxopt class. Newton's method then only judges where it stopped.
        confirm: Whether the solution's value and Hessian must be those at its very point.
        live: How many problems of the batch to solve; by default all.
        guided: Whether the first start is the user's, whose optimum is taken if it has one.
    """
    objective, starts = lax.stop_gradient((objective, starts))
    plan, spent = Plan(DampedNewton(confirm=confirm), guided), jnp.int32(0)
    searches = jnp.broadcast_to(searches, starts.shape[:-2])
    if solver is not None:
        starts, spent = _stock_ends(solver, objective, starts)
        plan = plan._replace(leash=10 * Tolerances.of(starts.dtype).step)
    if starts.ndim == 2:
        solution = search_one(plan, objective, starts, searches)
    else:
        size, lanes = len(starts), _lanes(objective, starts)
        solution = search_many(
            plan, objective, starts, searches, lanes, size if live is None else live
        )
    return solution._replace(iterations=solution.iterations + spent)


def verify(objective: Staged, solution: Solution) -> Solution:
    """Judge, on `objective`, a solution that was found on a reduced form of it."""
    objective, solution = lax.stop_gradient((objective, solution))
    model, _ = expand(objective, solution.point)
    factored = factor(model)
    step = factored.unfold(factored.z)
    claimed = solution.status == Status.CONVERGED
    holds = claimed & is_optimum(factored, step, Tolerances.of(step.dtype).step)
    return Solution(
        jnp.where(holds, solution.point + step, solution.point),
        jnp.where(holds, model.value, solution.value),
        model.hessian,
        jnp.where(claimed & ~holds, jnp.int32(Status.NOT_CONVERGED), solution.status),
        solution.iterations,
    )


def _lanes(objectives: Staged, starts: Array) -> int:
    size, _, unknowns = starts.shape
    if jax.default_backend() != "cpu":
        return size
    elements = max((x.size // size for x in objectives.constants), default=1)
    # One unknown has few derivatives to keep, so more lanes fit.
    room = 2 if unknowns == 1 else 1
    return min(max(room * _LANE_ELEMENTS // elements // 8 * 8, 1), room * 128)


def _stock_ends(solver: Any, objective: Staged, starts: Array) -> tuple[Array, Array]:
    def from_each(objective: Staged, starts: Array) -> tuple[Array, Array]:
        ends, iterations = lax.map(lambda start: run_stock(solver, objective, start), starts)
        return ends, iterations.sum(dtype=jnp.int32)

    if starts.ndim == 2:
        return from_each(objective, starts)
    # One NaN problem would hold every line search at its limit: a sound one stands in for it.
    sound = jnp.isfinite(starts).all(-1).any(-1)
    source = jnp.where(sound, jnp.arange(len(starts)), jnp.argmax(sound))
    ends, iterations = jax.vmap(from_each)(*jax.tree.map(lambda x: x[source], (objective, starts)))
    return jnp.where(sound[:, None, None], ends, starts), iterations
