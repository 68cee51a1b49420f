"""A search from several starts, as one jaxopt solver on one flat loop."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.numerics.arrays import choose
from jaxweib.solvers.backend import Solver, jaxopt
from jaxweib.solvers.newton import FAR, RUNNING, DampedNewton, NewtonState
from jaxweib.solvers.objective import Solution
from jaxweib.solvers.status import Status

_SAFETY, _HOPELESS = 3.0, 100.0
"""A later start is beaten if it trails by so many times its predicted decrease, or by so much.

About one sample in 2,000 loses a better optimum by this and the next rule, and more with less.
"""

_SAME, _CLOSING = 0.1, 0.3
"""A step that ends this near the best optimum, at this share of the distance, leads to it."""


class SearchState(NamedTuple):
    """`attempt` is the number of the start from which `local` is searching."""

    attempt: Array
    local: NewtonState
    best: Solution
    done: Array

    @property
    def iter_num(self) -> Array:
        return self.best.iterations

    @property
    def error(self) -> Array:
        return (~self.done).astype(self.best.value.dtype)


@dataclasses.dataclass(eq=False)
class MultiStart(Solver):
    """Newton's method from one start after another. An update is one of Newton's, from any start.

    Attributes:
        newton: The local method, which holds the objective.
        starts: A row for each, of which the first is `init_params`. NaN skips a start.
        always_tried: How many of them. The rest are tried until one converges.
        prefer_first: Whether an extra start comes first, and ends the search if it converges.
        max_distance: An optimum further than this from its start does not count as converged.
    """

    newton: DampedNewton
    starts: Array
    always_tried: Array | int = 1
    prefer_first: bool = False
    max_distance: float = math.inf

    @property
    def maxiter(self) -> int:
        return len(self.starts) * self.newton.maxiter

    def init_state(self, init_params: Array) -> SearchState:
        local, zero = self.newton.init_state(init_params), jnp.int32(0)
        value, _, hessian = local.model
        best = Solution(init_params, value, hessian, jnp.int32(Status.NOT_CONVERGED), zero, value)
        return SearchState(zero, local, best, jnp.bool(False))

    def update(self, params: Array, state: SearchState) -> Any:
        proposal, local = self.newton.update(params, state.local)
        ended = local.status != RUNNING
        if len(self.starts) > 1:
            ended |= _is_futile(local, proposal, state.best)
        best = self._accept(proposal, local, ended, state.best)
        done = ended & self._is_enough(state.attempt + 1, best)
        if len(self.starts) > 1:
            following = self.starts.at[state.attempt + 1].get(mode="clip")
            restart = following, self.newton.init_state(following)
            proposal, local = choose(ended, restart, (proposal, local))
        state = SearchState(state.attempt + ended, local, best, done)
        return jaxopt.OptStep(jnp.where(done, best.point, proposal), state)

    def _accept(self, point: Array, local: NewtonState, ended: Array, best: Solution) -> Solution:
        """A start that has ended replaces the best if it is lower. An optimum beats all else."""
        status, value = local.status, local.model.value
        if self.max_distance < math.inf:
            strayed = jnp.abs(point - local.start).max() > self.max_distance
            strayed &= status == Status.CONVERGED
            status = jnp.where(strayed, np.int32(Status.NOT_CONVERGED), status)
        converged, had_converged = status == Status.CONVERGED, best.status == Status.CONVERGED
        wins = ended & jnp.where(converged == had_converged, value < best.value, converged)
        found = point, value, local.model.hessian, status
        kept = choose(wins, found, best[: len(found)])
        return Solution(*kept, best.iterations + 1, jnp.minimum(best.lowest, value))  # type: ignore[call-arg]

    def _is_enough(self, tried: Array, best: Solution) -> Array:
        enough = tried >= self.always_tried + self.prefer_first
        if self.prefer_first:
            enough |= tried == 1
        return (enough & (best.status == Status.CONVERGED)) | (tried >= len(self.starts))

    def optimality_fun(self, params: Array) -> Array:
        return self.newton.optimality_fun(params)


def _is_futile(local: NewtonState, proposal: Array, best: Solution) -> Array:
    """Whether the search from a later start will find nothing better than `best`."""

    def distance(point: Array, other: Array = best.point) -> Array:
        return jnp.abs(point - other).max()

    behind, remaining = local.model.value - best.value, distance(local.point)
    beaten = behind > jnp.minimum(_SAFETY * local.predicted_decrease, _HOPELESS)
    same = distance(proposal) < jnp.minimum(_SAME, _CLOSING * remaining)
    same &= local.predicted_decrease < jnp.inf
    # It has joined an earlier one's way to the edge.
    joined = distance(local.point, local.start) > FAR
    joined &= remaining < distance(local.start) - FAR / 2
    found, at_edge = best.status == Status.CONVERGED, best.status == Status.BOUNDARY
    return (behind >= 0) & ((found & (beaten | same)) | (at_edge & joined))
