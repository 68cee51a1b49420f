"""Newton's method from several starts, for one problem or a batch."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.staging import Staged
from jaxweib.solvers.newton import FAR, RUNNING, DampedNewton, NewtonState
from jaxweib.solvers.status import Status


class Solution(NamedTuple):
    """The best converged point over the starts, or else the best point seen."""

    point: Array
    value: Array
    hessian: Array
    status: Array
    iterations: Array


class Plan(NamedTuple):
    """How to search.

    Attributes:
        solver: The Newton method.
        guided: Whether an extra start comes first, and ends the search if it converges.
        leash: An optimum further than this from its start does not count as converged.
    """

    solver: DampedNewton
    guided: bool = False
    leash: float | None = None


class _Lane(NamedTuple):
    attempt: Array
    trial: Array
    state: NewtonState
    best: Solution


def _choose(condition: Array, a: Any, b: Any) -> Any:
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)


def _new_lane(plan: Plan, start: Array) -> _Lane:
    state = plan.solver.init_state(start)
    failed = jnp.int32(Status.NOT_CONVERGED)
    best = Solution(start, state.model.value, state.model.hessian, failed, state.iter_num)
    return _Lane(jnp.int32(0), start, state, best)


def _advance(
    plan: Plan, lane: _Lane, objective: Staged, searches: Array, attempts: int
) -> tuple[_Lane, Array, Array]:
    """One update. Returns the lane, whether its start has ended, and whether its problem has."""
    trial, state = plan.solver.update(lane.trial, lane.state, objective)
    ended, status, best = state.status != RUNNING, state.status, lane.best
    # A later start that has joined an earlier one's way to the edge will find nothing new.
    travelled = jnp.abs(state.point - state.origin).max()
    remaining = jnp.abs(state.point - best.point).max()
    joined = (travelled > FAR) & (remaining < jnp.abs(state.origin - best.point).max() - FAR / 2)
    repeats = joined & (best.status == Status.BOUNDARY) & (state.model.value >= best.value)
    ended |= repeats
    if plan.leash is not None:
        strayed = (status == Status.CONVERGED) & (jnp.abs(trial - state.origin).max() > plan.leash)
        status = jnp.where(strayed, jnp.int32(Status.NOT_CONVERGED), status)
    converged, had_converged = status == Status.CONVERGED, best.status == Status.CONVERGED
    wins = jnp.where(converged == had_converged, state.model.value < best.value, converged)
    found = Solution(trial, state.model.value, state.model.hessian, status, best.iterations)
    best = _choose(ended & wins, found, best)._replace(iterations=best.iterations + 1)
    attempt = lane.attempt + ended
    enough = (attempt >= searches + plan.guided) & (converged | had_converged)
    if plan.guided:
        enough |= converged & (lane.attempt == 0)
    return _Lane(attempt, trial, state, best), ended, ended & (enough | (attempt >= attempts))


def _restart(plan: Plan, lane: _Lane, ended: Array, start: Array) -> _Lane:
    return _choose(ended, lane._replace(trial=start, state=plan.solver.init_state(start)), lane)


def search_one(plan: Plan, objective: Staged, starts: Array, searches: Array) -> Solution:
    """Minimise from the first `searches` rows of `starts`, and from more until one converges."""

    def step(carry: tuple[_Lane, Array]) -> tuple[_Lane, Array]:
        lane, ended, done = _advance(plan, carry[0], objective, searches, len(starts))
        return _restart(plan, lane, ended, starts[lane.attempt]), done

    carry = _new_lane(plan, starts[0]), jnp.bool(False)
    return lax.while_loop(lambda carry: ~carry[1], step, carry)[0].best


def search_many(
    plan: Plan, objectives: Staged, starts: Array, searches: Array, lanes: int, live: Array | int
) -> Solution:
    """Minimise the first `live` objectives of a batch, `lanes` at a time.

    A vmapped loop would run as long as its slowest member. Here the problems wait in a queue, and
    a lane that finishes one takes the next at once, so a hard problem delays no other.
    """
    size, attempts, _ = starts.shape
    lanes = min(lanes, size)
    empty = _new_lane(plan, starts[0, 0]).best

    def refill(lane: _Lane, problem: Array, ended: Array, done: Array) -> _Lane:
        attempt = jnp.where(done, 0, lane.attempt)
        lane = lane._replace(attempt=attempt, best=_choose(done, empty, lane.best))
        return _restart(plan, lane, ended, starts.at[problem, attempt].get(mode="clip"))

    def step(carry: tuple) -> tuple:
        lane, problem, queued, results = carry
        current = objectives, searches
        if lanes < size:
            current = jax.tree.map(lambda x: x.at[problem].get(mode="clip"), current)
        lane, ended, done = jax.vmap(partial(_advance, plan, attempts=attempts))(lane, *current)
        target = jnp.where(done & (problem < live), problem, size)
        results = results.at[target].set(jax.vmap(_pack)(lane.best), mode="drop")
        turn = jnp.cumsum(done, dtype=jnp.int32)
        problem = jnp.where(done, queued + turn - 1, problem)
        return jax.vmap(refill)(lane, problem, ended, done), problem, queued + turn[-1], results

    first = jax.vmap(lambda start: _new_lane(plan, start))(starts[:lanes, 0])
    results = jnp.tile(_pack(empty), (size, 1))
    carry = first, jnp.arange(lanes, dtype=jnp.int32), jnp.int32(lanes), results
    results = lax.while_loop(lambda carry: carry[1].min() < live, step, carry)[3]
    return jax.vmap(lambda row: _unpack(row, empty))(results)


def _pack(solution: Solution) -> Array:
    return jnp.concatenate([x.ravel().astype(solution.value.dtype) for x in solution])


def _unpack(row: Array, like: Solution) -> Solution:
    parts = []
    for x in like:
        parts.append(row[: x.size].reshape(x.shape).astype(x.dtype))
        row = row[x.size :]
    return Solution(*parts)
