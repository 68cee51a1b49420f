"""`Search`: the one way in to the solvers."""

import dataclasses
import functools
import math
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxweib.autodiff.staging import Staged
from jaxweib.solvers import loop
from jaxweib.solvers.objective import Objective, Solution, expand
from jaxweib.solvers.status import Status
from jaxweib.solvers.step import Tolerances, factor, is_optimum
from jaxweib.solvers.stock import configured, run_stock


@dataclasses.dataclass(frozen=True)
class Search:
    """Where to look for the best interior minimum, and how.

    Attributes:
        starts: NaN skips a start.
        always_tried: How many of the starts. The rest are tried until one converges.
        solver: A stock jaxopt class. Newton's method then only judges where it stopped.
        prefer_first: Whether the first start is the user's, whose optimum is taken if it has one.
        to_zero: Whether only a zero is of use, so that a search which stalls above it can stop.
    """

    starts: Float[Array, "starts size"]
    always_tried: Array | int = 1
    solver: Any = None
    prefer_first: bool = False
    to_zero: bool = False

    def run(self, objective: Objective) -> Solution:
        """The result is a constant to autodiff: pass it to `at_optimum` for its derivatives."""
        if (profile := objective.profile) is None:
            return self._minimise(objective.function, self.starts, confirm=True)
        starts = jnp.delete(self.starts, profile.position, axis=1)
        solution = self._minimise(profile.function, starts, confirm=False)
        point = lax.stop_gradient(profile.full_point(solution.point))
        return _verified(objective.function, solution._replace(point=point))

    def path(self, objective: Objective, value: Array) -> Float[Array, "steps size"]:
        """The best point after each step, from the first start that leads nearest to `value`."""
        from jaxweib.solvers.newton import RUNNING, DampedNewton

        profile, starts = objective.profile, self.starts
        function = objective.function if profile is None else profile.function

        def from_start(start: Array) -> Array:
            if self.solver is not None:
                return loop.path(configured(self.solver, function, start), start, lambda x, _: x)
            newton = DampedNewton(function, profile is None, self.to_zero)
            return loop.path(newton, start, lambda x, s: jnp.where(s.status == RUNNING, s.point, x))

        if profile is not None:
            starts = jnp.delete(starts, profile.position, axis=1)
        paths = lax.map(from_start, starts)
        misses = jnp.abs(lax.map(lambda u: function(u)[0], paths[:, -1]) - value)
        same = Tolerances.of(starts.dtype).step ** 2 * (1 + jnp.abs(value))
        points = paths[jnp.argmin(jnp.nan_to_num(jnp.maximum(misses, same), nan=jnp.inf))]
        return points if profile is None else lax.map(profile.full_point, points)

    def _minimise(self, function: Staged, starts: Array, confirm: bool) -> Solution:
        # These import jaxopt, which is slow, and which only tracing needs.
        from jaxweib.solvers.multistart import MultiStart
        from jaxweib.solvers.newton import DampedNewton

        function, starts = lax.stop_gradient((function, starts))
        spent: Any = 0
        max_distance = math.inf
        if self.solver is not None:
            starts, updates = lax.map(functools.partial(run_stock, self.solver, function), starts)
            spent = updates.sum(dtype=jnp.int32)
            max_distance = 10 * Tolerances.of(starts.dtype).step
        newton = DampedNewton(function, confirm, self.to_zero)
        solver = MultiStart(newton, starts, self.always_tried, self.prefer_first, max_distance)
        solution = loop.run(solver, starts[0], lambda _, state: state.best)
        return solution._replace(iterations=solution.iterations + spent)


def minimum_from(start: Float[Array, "size"], function: Staged) -> Solution:
    """The local minimum that one start leads to."""
    return Search(start[None]).run(Objective(function))


def _verified(function: Staged, solution: Solution) -> Solution:
    """Judge, on the whole function, a solution that was found on its profile."""
    model, _ = expand(lax.stop_gradient(function), solution.point)
    factored = factor(model)
    step = factored.unfold(factored.z)
    claimed = solution.status == Status.CONVERGED
    holds = claimed & is_optimum(factored, step, Tolerances.of(step.dtype).step)
    return solution._replace(
        point=jnp.where(holds, solution.point + step, solution.point),
        value=jnp.where(holds, model.value, solution.value),
        hessian=model.hessian,
        status=jnp.where(claimed & ~holds, jnp.int32(Status.NOT_CONVERGED), solution.status),
        lowest=jnp.where(holds, solution.lowest - solution.value + model.value, solution.lowest),
    )
