"""The one way in to the solvers."""

import functools
import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.staging import Staged
from jaxweib.solvers import loop
from jaxweib.solvers.objective import Solution, expand
from jaxweib.solvers.status import Status
from jaxweib.solvers.step import Tolerances, factor, is_optimum
from jaxweib.solvers.stock import run_stock


def minimise(
    objective: Staged,
    starts: Array,
    always_tried: Array | int,
    solver: Any = None,
    *,
    confirm: bool = True,
    prefer_first: bool = False,
    to_zero: bool = False,
) -> Solution:
    """Find the best interior minimum of one objective.

    The result is a constant to autodiff: pass it to `at_optimum` for its derivatives.

    Args:
        objective: As `solvers.objective` describes it.
        starts: Of shape (starts, size). NaN skips a start.
        always_tried: How many of the starts.
        solver: A stock jaxopt class. Newton's method then only judges where it stopped.
        confirm: Whether the solution's value and Hessian must be those at its very point.
        prefer_first: Whether the first start is the user's, whose optimum is taken if it has one.
        to_zero: Whether only a zero is of use, so that a search which stalls above it can stop.
    """
    from jaxweib.solvers.newton import DampedNewton
    from jaxweib.solvers.search import MultiStart

    objective, starts = lax.stop_gradient((objective, starts))
    spent: Any = 0
    max_distance = math.inf
    if solver is not None:
        starts, updates = lax.map(functools.partial(run_stock, solver, objective), starts)
        spent = updates.sum(dtype=jnp.int32)
        max_distance = 10 * Tolerances.of(starts.dtype).step
    newton = DampedNewton(objective, confirm, to_zero)
    search = MultiStart(newton, starts, always_tried, prefer_first, max_distance)
    solution = loop.run(search, starts[0], lambda _, state: state.best)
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
        solution.lowest,
    )
