"""The fit of an estimator that is a loss: its starts, its search, and its estimate."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxweib.estimators.covariance import if_regular, transported
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem, adapted, loss_of
from jaxweib.estimators.objective import Point, ScaledLoss, chart_member, profiled
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Flag, is_valid, loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.elementary import replaced
from jaxweib.numerics.matrices import inverse
from jaxweib.solvers.implicit import at_optimum
from jaxweib.solvers.objective import Objective, Solution
from jaxweib.solvers.search import Search
from jaxweib.solvers.status import Status

Starts = Float[Array, "starts free"]


class Optimum(NamedTuple):
    """The optimum and its Hessian, kept so that standard errors can be computed later."""

    point: Point
    hessian: Float[Array, "free free"]


def estimate(estimator: Estimator, problem: Problem, invalid: Flag) -> Estimate:
    """The best interior optimum; or, as `BOUNDARY`, a better one on an end of a closed range."""
    closed = [name for name in problem.free if problem.family.constraints[name].ends]
    return _with_ends(estimator, problem, invalid, closed)[0]


def _interior(estimator: Estimator, problem: Problem, invalid: Flag) -> Estimate:
    estimator = adapted(estimator, problem.family, problem.free)
    if not problem.free:
        return _with_nothing_free(estimator, problem)
    method = definition_of(estimator)
    chart = definition_of(problem.family).chart(problem.data, problem.fixed, method.covering)
    starts = starting_points(problem, chart).astype(problem.data.time.dtype)
    loss = ScaledLoss.near(starts[int(bool(problem.start))], estimator, problem.data, chart)

    objective = loss.objective(with_residuals=problem.solver is not None)
    if method.is_likelihood and problem.solver is None:
        objective = profiled(objective, loss)
    solution = _search(estimator, problem, chart, starts, invalid).run(objective)
    return _estimate_at(solution, objective, loss)


def starting_points(problem: Problem, chart: Chart) -> Starts:
    """The family's starts. Any of the user's comes first, completed from the first of those."""
    problem, chart = lax.stop_gradient((problem, chart))
    starts = start_vectors(problem.family, problem.data)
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
    estimator: Estimator, problem: Problem, invalid: Flag, closed: list[str]
) -> tuple[Estimate, Array]:
    """Also whether it is an optimum, inside or on an end, and not just the best point seen."""
    found = _interior(estimator, problem, invalid)
    sound, dtype = found.status == Status.CONVERGED, problem.data.time.dtype
    for i, name in enumerate(closed, 1):

        def held_at(end: Array, name: str = name, later: list[str] = closed[i:]) -> tuple:
            start = {k: x for k, x in problem.start.items() if k != name}
            held = dataclasses.replace(problem, fixed=problem.fixed | {name: end}, start=start)
            there, sound = _with_ends(estimator, lax.stop_gradient(held), invalid, later)
            return there.params, jnp.where(sound, there.loss, jnp.inf), there.loglik

        ends = jax.vmap(held_at)(jnp.array(problem.family.constraints[name].ends, dtype))
        best = jnp.argmin(jnp.nan_to_num(ends[1], nan=jnp.inf))
        params, loss, loglik = jax.tree.map(lambda x, best=best: x[best], ends)
        # An end may be the same distribution as an interior optimum, which then stands.
        margin = jnp.finfo(dtype).eps ** 0.6 * (jnp.abs(loss) + 1e-6)
        wins = (loss < jnp.inf) & ~(found.loss <= loss + jnp.where(sound, margin, -margin))
        found = found._replace(
            params={k: replaced(x, wins, params[k]) for k, x in found.params.items()},
            loss=replaced(found.loss, wins, loss),
            loglik=replaced(found.loglik, wins, loglik),
            status=jnp.where(wins, jnp.int32(Status.BOUNDARY), found.status),
        )
        sound |= wins
    return found, sound
