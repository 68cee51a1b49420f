"""The fit of an estimator that is a loss: its starts, its search, and its estimate."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxweib.estimators import ends
from jaxweib.estimators.covariance import if_regular, transported
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem, adapted, loss_of
from jaxweib.estimators.objective import Point, ScaledLoss, chart_member, profiled
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Flag, Params, is_valid, loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.arrays import choose
from jaxweib.numerics.matrices import inverse
from jaxweib.solvers.implicit import at_optimum
from jaxweib.solvers.objective import Objective, Solution
from jaxweib.solvers.search import Search
from jaxweib.solvers.status import Status

Starts = Float[Array, "starts free"]


class Optimum(NamedTuple):
    """The optimum and its Hessian, kept so that standard errors can be computed later.

    Attributes:
        faces: For each part of the boundary that was searched: whether the estimate lies there,
            the values that it holds, and its own optimum, or its `Errors` if nothing is left free.
    """

    point: Point
    hessian: Float[Array, "free free"]
    faces: tuple[tuple[Array, dict[str, Array], Any], ...] = ()


class _Searched(NamedTuple):
    """A search that has ended, with constants by which to compare it.

    Attributes:
        finish: Gives its estimate, which has derivatives only if the argument is None or true.
    """

    loss: Array
    converged: Array
    finish: Callable[[Array | None], Estimate]


def estimate(estimator: Estimator, problem: Problem, invalid: Flag) -> Estimate:
    """The best interior optimum; or, as `BOUNDARY`, a better one on an end of a closed range."""
    if not problem.free:
        return _with_nothing_free(adapted(estimator, problem.family, ()), problem)
    starts = start_vectors(problem.family, lax.stop_gradient(problem.data))
    if not any(problem.family.constraints[name].ends for name in problem.free):
        return _interior(estimator, problem, invalid, starts).finish(None)
    faces = ends.faces(problem.family, problem.free)
    if definition_of(estimator).to_zero:
        # Fewer equations are no answer to those of a model that has lost a component.
        faces = [face for face in faces if not face.idle]
    return _with_ends(estimator, problem, invalid, starts, faces)


def posed(
    estimator: Estimator, problem: Problem, invalid: Flag, own: Params
) -> tuple[Search, Objective, ScaledLoss]:
    """The search of the interior from the family's `own` starts, and what it minimises."""
    estimator = adapted(estimator, problem.family, problem.free)
    method = definition_of(estimator)
    chart = definition_of(problem.family).chart(problem.data, problem.fixed, method.covering)
    starts = starting_points(problem, chart, own).astype(problem.data.time.dtype)
    loss = ScaledLoss.near(starts[int(bool(problem.start))], estimator, problem.data, chart)

    objective = loss.objective(with_residuals=problem.solver is not None)
    if method.is_likelihood and problem.solver is None:
        objective = profiled(objective, loss)
    return _search(estimator, problem, chart, starts, invalid), objective, loss


def _interior(estimator: Estimator, problem: Problem, invalid: Flag, own: Params) -> _Searched:
    if not problem.free:
        estimator = adapted(estimator, problem.family, ())
        found = _with_nothing_free(*lax.stop_gradient((estimator, problem)))
        return _Searched(
            found.loss,
            found.status == Status.CONVERGED,
            lambda chosen: _with_nothing_free(*ends.only_if(chosen, (estimator, problem))),
        )
    search, objective, loss = posed(estimator, problem, invalid, own)
    solution = search.run(objective)

    def finish(chosen: Array | None) -> Estimate:
        parts = objective.function, loss.estimator, problem.data, loss.chart
        function, *setting = ends.only_if(chosen, parts)
        scaled = ScaledLoss(*setting, magnitude=loss.magnitude)  # type: ignore[misc]
        return _estimate_at(solution, objective._replace(function=function), scaled)

    value = lax.stop_gradient(solution.value * loss.magnitude)
    solved = definition_of(loss.estimator).solved(loss.estimator, value)
    return _Searched(value, (solution.status == Status.CONVERGED) & solved, finish)


def starting_points(problem: Problem, chart: Chart, own: Params | None = None) -> Starts:
    """The family's starts. Any of the user's comes first, completed from the first of those."""
    problem, chart = lax.stop_gradient((problem, chart))
    starts = start_vectors(problem.family, problem.data) if own is None else own
    if problem.start:
        given = problem.fixed | problem.start
        starts = {k: jnp.append(given.get(k, x[0]), x) for k, x in starts.items()}
    return jax.vmap(lambda params: jnp.stack(chart.coordinates(params)))(starts)


def _search(
    estimator: Estimator, problem: Problem, chart: Chart, starts: Starts, invalid: Flag
) -> Search:
    """The estimator may change the family's starts. An invalid sample has none."""
    method, data = definition_of(estimator), lax.stop_gradient(problem.data)
    has_user_start = bool(problem.start)
    users, own = starts[: int(has_user_start)], starts[int(has_user_start) :]
    always_tried = definition_of(problem.family).always_tried(data, len(own), method.covering)
    own, always_tried = method.starts(estimator, chart, data, own, always_tried)
    return Search(
        jnp.where(invalid, jnp.nan, jnp.vstack([users, own])).astype(starts.dtype),
        always_tried=jnp.int32(always_tried),
        solver=problem.solver,
        prefer_first=has_user_start,
        to_zero=method.to_zero,
    )


def _estimate_at(solution: Solution, objective: Objective, scaled: ScaledLoss) -> Estimate:
    method, chart, data = definition_of(scaled.estimator), scaled.chart, scaled.data
    u, value, hessian = at_optimum(objective.function, solution)
    # Where the loss was nowhere finite, the solver's point is only a start.
    lost = ~(value < jnp.inf)
    loss = jnp.where(lost, jnp.nan, value * scaled.magnitude)
    u = u * jnp.where(lost, jnp.nan, 1)
    model = chart_member(chart, jnp.unstack(u))

    errors: Errors | Optimum = Optimum(u, hessian * scaled.magnitude)
    if method.efficient:
        cov = if_regular(inverse(hessian) / scaled.magnitude, model, chart)
        errors = transported(cov, chart, u)

    solved = method.solved(scaled.estimator, loss) & chart.resolves(model.params, data.time)
    unsolved = (solution.status == Status.CONVERGED) & jnp.logical_not(solved)
    least_gain = jnp.finfo(u.dtype).eps ** 0.38 * (1 + jnp.abs(solution.value))
    return Estimate(
        params=dict(model.params),
        errors=errors,
        loss=loss,
        loglik=-loss if method.is_likelihood else loglik_of(model, data),
        status=jnp.where(unsolved, jnp.int32(Status.NOT_CONVERGED), solution.status),
        iterations=solution.iterations,
        better_edge=solution.lowest < solution.value - least_gain,
    )


def _with_nothing_free(estimator: Estimator, problem: Problem) -> Estimate:
    model, data = problem.family.from_params(problem.fixed), problem.data
    errors = Errors(jnp.zeros(0, data.time.dtype), jnp.zeros((0, 0), data.time.dtype))
    status = jnp.where(is_valid(model), jnp.int32(Status.CONVERGED), jnp.int32(Status.INVALID))
    loss = loss_of(estimator, model, data)
    return Estimate(problem.fixed, errors, loss, loglik_of(model, data), status, jnp.int32(0))


def _with_ends(
    estimator: Estimator, problem: Problem, invalid: Flag, starts: Params, faces: list[ends.Face]
) -> Estimate:
    """Search the interior and each face, and differentiate the best alone."""
    inside, rivals = _interior(estimator, problem, invalid, starts), []
    loss, sound, winner = inside.loss, inside.converged, jnp.int32(0)
    for i, face in enumerate(faces, 1):
        skipped, own = invalid, starts
        if face.idle:
            # A model that has lost a component is a last resort, and has no rival optima.
            skipped, own = invalid | inside.converged, {name: x[:1] for name, x in starts.items()}
        held = _held_on(face, problem, starts)
        there = _interior(estimator, held, skipped, own)
        rivals.append((held, there))
        # An end may be the same distribution as an interior optimum, which then stands.
        margin = jnp.finfo(loss.dtype).eps ** 0.6 * (jnp.abs(there.loss) + 1e-6)
        wins = there.converged & (there.loss < jnp.inf)
        wins &= ~(loss <= there.loss + jnp.where(sound, margin, -margin))
        loss, winner = choose(wins, (there.loss, jnp.int32(i)), (loss, winner))
        sound |= wins

    found = inside.finish(winner == 0)
    found = found._replace(params=_off_the_ends(problem, found.params))
    for i, (held, there) in enumerate(rivals, 1):
        found = _replaced(found, winner == i, there.finish(winner == i), held, problem.free)
    return found


def _held_on(face: ends.Face, problem: Problem, starts: Params) -> Problem:
    """An idle parameter may have any valid value, so it keeps its first start."""
    dtype = problem.data.time.dtype
    held = {name: jnp.asarray(end, dtype) for name, end in face.ends.items()}
    held |= {name: starts[name][0].astype(dtype) for name in face.idle}
    start = {name: x for name, x in problem.start.items() if name not in held}
    return dataclasses.replace(problem, fixed=problem.fixed | held, start=start)


def _off_the_ends(problem: Problem, params: dict[str, Array]) -> dict[str, Array]:
    """A search that failed may have rounded onto an end, where it would pass for an estimate."""
    params = dict(params)
    for name in problem.free:
        rule, info = problem.family.constraints[name], jnp.finfo(params[name].dtype)
        for end in rule.ends:
            step = max(abs(end) * float(info.eps), float(info.tiny))
            params[name] += jnp.where(params[name] == end, step if end == rule.lower else -step, 0)
    return params


def _replaced(
    found: Estimate, wins: Array, there: Estimate, held: Problem, free: tuple[str, ...]
) -> Estimate:
    """The estimate of the problem `held` on a face in place of `found`, if it `wins`."""
    if isinstance(found.errors, Optimum):
        face = wins, {k: x for k, x in held.fixed.items() if k in free}, there.errors
        errors = found.errors._replace(faces=(*found.errors.faces, face))
    else:
        errors = choose(wins, ends.among_all(there.errors, held.free, free), found.errors)
    status = jnp.where(there.status == Status.CONVERGED, jnp.int32(Status.BOUNDARY), there.status)
    return Estimate(
        params={name: jnp.where(wins, there.params[name], x) for name, x in found.params.items()},
        errors=errors,
        loss=jnp.where(wins, there.loss, found.loss),
        loglik=jnp.where(wins, there.loglik, found.loglik),
        status=jnp.where(wins, status, found.status),
        iterations=found.iterations,
        better_edge=found.better_edge,
    )
