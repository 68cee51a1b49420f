"""The fit of an estimator that is a loss: its starts, its solve, and its standard errors."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.staging import Staged, stage
from jaxweib.data.data import Data
from jaxweib.distributions import likelihood
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.definition import may_lose_digits
from jaxweib.distributions.ends import is_bounded, is_irregular
from jaxweib.estimators.covariance import covariance, transported
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.models.coordinates import Chart
from jaxweib.models.hooks import defines, is_searched
from jaxweib.models.model import Model
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.elementary import replaced
from jaxweib.numerics.matrices import inverse
from jaxweib.runtime.settings import inside_loss
from jaxweib.solvers.implicit import at_optimum
from jaxweib.solvers.minimise import minimise, verify
from jaxweib.solvers.objective import Solution
from jaxweib.solvers.status import Status

_SMALL_SAMPLE = 40


class _Setup(NamedTuple):
    chart: Chart
    starts: Array
    searches: Array
    magnitude: Array
    objective: Staged
    reduced: Staged | None
    """The objective with one parameter profiled out, whose third output is that parameter."""


class Optimum(NamedTuple):
    """The optimum and its Hessian, kept so that standard errors can be computed later."""

    point: Array
    hessian: Array


def loss_of(estimator: Estimator, model: Model, data: Data) -> Array:
    with inside_loss():
        value = estimator._loss(model, data)
    if value is None or isinstance(value, dict | tuple | list) or jnp.shape(value):
        shape = getattr(value, "shape", None)
        found = type(value).__name__ if shape is None else f"an array of shape {shape}"
        raise TypeError(
            f"{estimator.name} must return one number to minimise, not {found}: sum its terms. "
            "For a formula that returns estimates, pass closed_form=True"
        )
    return jnp.asarray(value)


def estimate(estimator: Estimator, problem: Problem, invalid: Array) -> Estimate:
    """The best interior optimum; or, as `BOUNDARY`, a better one on an end of a closed range."""
    closed = [name for name in problem.free if problem.family.constraints[name].ends]
    return _with_ends(estimator, problem, invalid, closed)[0]


def _with_ends(
    estimator: Estimator, problem: Problem, invalid: Array, closed: list[str]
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


def _interior(estimator: Estimator, problem: Problem, invalid: Array) -> Estimate:
    estimator = estimator._for(problem.family, problem.free)
    if not problem.free:
        return _held(estimator, problem)
    setup = _set_up(estimator, problem, invalid)
    objective, starts = setup.objective, setup.starts
    if setup.reduced is not None:
        position = setup.chart.names.index(problem.family._profiled)
        objective, starts = setup.reduced, _without(starts, position)
    solution = minimise(
        objective,
        starts,
        setup.searches,
        problem.solver,
        confirm=setup.reduced is None,
        prefer_first=bool(problem.start),
        to_zero=estimator._to_zero,
    )
    return _finish(estimator, problem, setup, solution)


def errors(estimator: Estimator, problem: Problem, model: Model, optimum: Optimum) -> Errors:
    """For an estimate that holds an `Optimum`. The inverse Hessian of its loss is no covariance."""
    family, data, (u, hessian) = problem.family, problem.data, optimum
    estimator = estimator._for(family, problem.free)
    chart = family._chart(data, problem.fixed, estimator._covering)

    def loss(u: Array, data: Data) -> Array:
        return loss_of(estimator, family.from_params(chart.params(list(u))), data)

    def pull() -> Array:
        return jax.jacfwd(lambda u: jax.grad(lambda t: loss(u, data.replace(time=t)))(data.time))(u)

    def slope(data: Data) -> Array:
        return jax.jacfwd(loss)(u, data)

    with inside_loss():
        return transported(
            covariance(estimator, model, data, slope, pull, inverse(hessian)), chart, u
        )


def _held(estimator: Estimator, problem: Problem) -> Estimate:
    model, data = problem.family.from_params(problem.fixed), problem.data
    nothing = jnp.zeros((0, 0), data.time.dtype)
    status = jnp.where(model._valid(), jnp.int32(Status.CONVERGED), jnp.int32(Status.INVALID))
    loss, loglik = loss_of(estimator, model, data), model._loglik(data)
    return Estimate(
        problem.fixed, Errors(nothing.sum(0), nothing), loss, loglik, status, jnp.int32(0)
    )


def _searches(family: type[Model], data: Data, starts: int, covering: bool) -> Array | int:
    """How many of the starts are always tried: in a small sample, all but the last resort.

    Second optima are a matter of small or truncated samples, and of two shapes or a bounded loss.
    """
    if not issubclass(family, Distribution):
        return starts if is_searched(family) else family._searches
    if is_searched(family) and family._searches > 2:
        return starts
    if covering and len(family.constraints) < 3:
        return family._searches
    every = max(starts - bool(family._located), family._searches)
    return jnp.where((data.failures < _SMALL_SAMPLE) | data.truncated, every, family._searches)


def _curvature(loss: Staged, u: Array) -> Array:
    """Along the first coordinate. A loss in any unit then has the same tolerances."""
    step = float(jnp.finfo(u.dtype).eps) ** 0.125
    low, here, high = (loss(u.at[0].add(k * step))[0] for k in (-1, 0, 1))
    size = jnp.abs(low - 2 * here + high) / step**2 + jnp.abs(high - low) / (2 * step)
    return jnp.where((size > 0) & (size < jnp.inf), size, 1)


def _set_up(estimator: Estimator, problem: Problem, invalid: Array) -> _Setup:
    family, data, dtype = problem.family, problem.data, problem.data.time.dtype
    chart = family._chart(data, problem.fixed, estimator._covering)
    points, given = starting_points(problem, chart).astype(dtype), int(bool(problem.start))
    searches = _searches(family, data, len(points) - given, estimator._covering)
    starts, searches = estimator._starts(chart, lax.stop_gradient(data), points[given:], searches)
    starts = jnp.where(invalid, jnp.nan, jnp.vstack([points[:given], starts])).astype(dtype)

    def bare(u: list[Array]) -> list[Array]:
        return [loss_of(estimator, family.from_params(chart.params(u)), data)]

    if defines(estimator, "_magnitude"):
        magnitude = lax.stop_gradient(estimator._magnitude(family, data))
    else:
        magnitude = lax.stop_gradient(_curvature(stage(bare, points[0]), points[given]))

    def scaled(model: Model, loss: Array) -> list[Array]:
        valid, edge = model._valid(), chart.at_edge(model.params)
        if isinstance(model, Distribution) and may_lose_digits(model):
            with inside_loss():
                valid &= likelihood.keeps_digits(model, data)
        if isinstance(model, Distribution) and is_bounded(model) and estimator._covering:
            edge |= likelihood.touches_data(model, data)
        return [jnp.where(valid, loss / magnitude, jnp.nan).astype(dtype), edge]

    def objective(u: Sequence[Array]) -> list[Array]:
        model = family.from_params(chart.params(u))
        outputs = scaled(model, loss_of(estimator, model, data))
        if problem.solver is None or not defines(estimator, "_residuals"):
            return outputs
        with inside_loss():
            return [*outputs, estimator._residuals(model, data) / jnp.sqrt(magnitude)]

    def reduced(u: list[Array]) -> list[Array]:
        model = family.from_params(_with_stand_in(chart, u))
        profile = model._profile(data)
        return [] if profile is None else [*scaled(model, -profile[1]), profile[0]]

    can_profile = isinstance(estimator, MaximumLikelihood) and problem.solver is None
    profiled = None
    if can_profile and len(problem.free) > 1 and family._profiled in chart.names:
        profiled = stage(reduced, starts[0, 1:])
        profiled = profiled if profiled.graph.outputs else None
    staged = stage(objective, starts[0])
    return _Setup(chart, starts, jnp.int32(searches), magnitude, staged, profiled)


def _finish(estimator: Estimator, problem: Problem, setup: _Setup, solution: Solution) -> Estimate:
    family, data, chart, magnitude = problem.family, problem.data, setup.chart, setup.magnitude
    # Both values are the solver's own, of one form of the objective.
    gain = jnp.finfo(data.time.dtype).eps ** 0.38 * (1 + jnp.abs(solution.value))
    better_edge = solution.lowest < solution.value - gain
    if setup.reduced is not None:
        solution = verify(setup.objective, _restored(problem, setup, solution))
    u, value, hessian = at_optimum(setup.objective, solution)
    # Where the loss was nowhere finite, the solver's point is only a start.
    lost = ~(value < jnp.inf)
    loss, u = jnp.where(lost, jnp.nan, value * magnitude), u * jnp.where(lost, jnp.nan, 1)

    params = chart.params(jnp.unstack(u))
    model = family.from_params(params)
    errors: Errors | Optimum = Optimum(u, hessian * magnitude)
    if estimator._efficient:
        cov = inverse(hessian) / magnitude
        if isinstance(model, Distribution) and is_bounded(model):
            cov *= jnp.where(is_irregular(model, problem.free), jnp.nan, 1)
        errors = transported(cov, chart, u)
    solved = jnp.asarray(estimator._solved(loss)) & chart.resolves(params, data.time)
    unsolved = (solution.status == Status.CONVERGED) & ~solved
    status = jnp.where(unsolved, jnp.int32(Status.NOT_CONVERGED), solution.status)
    loglik = -loss if isinstance(estimator, MaximumLikelihood) else model._loglik(data)
    return Estimate(params, errors, loss, loglik, status, solution.iterations, better_edge)


def _without(u: Array, position: int) -> Array:
    return jnp.concatenate([u[..., :position], u[..., position + 1 :]], -1)


def starting_points(problem: Problem, chart: Chart) -> Array:
    """A row for each start. The user's comes first, completed from the family's first."""
    problem, chart = lax.stop_gradient((problem, chart))
    starts = start_vectors(problem.family, problem.data)
    if problem.start:
        given = problem.fixed | problem.start
        starts = {k: jnp.append(given.get(k, x[0]), x) for k, x in starts.items()}
    return jax.vmap(lambda params: jnp.stack(chart.coordinates(params)))(starts)


def _with_stand_in(chart: Chart, u: list[Array]) -> dict[str, Array]:
    """The parameters at the reduced coordinates `u`, with any value for the profiled one."""
    position = chart.names.index(chart.family._profiled)
    return chart.params([*u[:position], jnp.zeros_like(u[0]), *u[position:]])


def _restored(problem: Problem, setup: _Setup, solution: Solution) -> Solution:
    """The solution of the reduced problem, in the coordinates of the full one."""
    setup = lax.stop_gradient(setup)
    assert setup.reduced is not None
    name, u = str(problem.family._profiled), list(solution.point)
    position = setup.chart.names.index(name)
    params = _with_stand_in(setup.chart, u)
    best = setup.chart.coordinates(params | {name: setup.reduced(solution.point)[2]})[position]
    return solution._replace(point=jnp.stack([*u[:position], best, *u[position:]]))
