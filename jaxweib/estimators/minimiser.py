"""Estimators that minimise a loss. A subclass gives the loss; the rest is here and in autodiff."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.second_order import jets
from jaxweib.autodiff.staging import Staged, stage
from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Model
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.matrices import inverse, product
from jaxweib.solvers.implicit import at_optimum
from jaxweib.solvers.minimise import minimise, verify
from jaxweib.solvers.search import Solution
from jaxweib.solvers.status import Status

Loss = Callable[[Array, Data], Array]

_SMALL_SAMPLE = 40


class _Setup(NamedTuple):
    chart: Chart
    starts: Array
    searches: Array
    objective: Staged
    reduced: Staged | None
    """The objective with one parameter profiled out, whose third output is that parameter."""


class _Optimum(NamedTuple):
    point: Array
    hessian: Array


class Minimiser(Estimator):
    """An estimator that is one function of a model and a sample."""

    _covering: ClassVar[bool] = True
    """Whether the loss is infinite once a failure lies outside the model's support."""

    _is_likelihood: ClassVar[bool] = False

    _is_efficient: ClassVar[bool] = False
    """Whether the inverse of the loss's Hessian is the covariance. If not, `_covariance` is."""

    def _loss(self, model: Model, data: Data, free: int) -> Array:
        """The loss on one prepared sample, with `free` parameters being estimated."""
        residuals = self._residuals(model, data, free)
        if residuals is None:
            raise NotImplementedError
        return jnp.sum(residuals * residuals)

    def _residuals(self, model: Model, data: Data, free: int) -> Array | None:
        """The terms whose squares add up to the loss, where it has that form."""
        return None

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        """What to divide the loss by for a curvature near 1."""
        return data.failures

    def _covariance(self, loss: Loss, u: Array, response: Array, model: Model, data: Data) -> Array:
        """The covariance of the coordinates `u`, given the inverse of the loss's Hessian."""
        raise NotImplementedError

    def _starts(self, chart: Chart, data: Data, starts: Array) -> Array:
        """The family's starts, in the chart's coordinates, with any that this loss needs."""
        return starts

    def _searches(self, family: type[Model], data: Data, starts: int) -> Array | int:
        """How many of the starts are always tried: in a small sample, all but the last resort.

        Second optima are a matter of small or truncated samples, and of two shapes or a bounded
        loss.
        """
        if not hasattr(family, "_located") or (self._covering and len(family.constraints) < 3):
            return family._searches
        every = max(starts - bool(family._located), family._searches)
        hard = (data.failures < _SMALL_SAMPLE) | (data.entry is not None)
        return jnp.where(hard, every, family._searches)

    def _solved(self, loss: Array) -> Array | bool:
        """Whether a minimum of this size answers the estimator's equations."""
        return True

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        if not problem.free:
            return self._held(problem)
        setup = self._set_up(problem, invalid)
        objective, starts = setup.objective, setup.starts
        if setup.reduced is not None:
            position = setup.chart.names.index(problem.family._profiled)
            objective, starts = setup.reduced, _without(starts, position)
        confirm, guided = setup.reduced is None, bool(problem.start)
        solution = minimise(objective, starts, setup.searches, problem.solver, confirm, guided)
        return self._finish(problem, setup, solution)

    def _errors(self, problem: Problem, estimate: Estimate) -> Errors:
        family, data, (u, hessian) = problem.family, problem.data, estimate.errors
        chart = family._chart(data, problem.fixed, self._covering)
        response = inverse(hessian) / lax.stop_gradient(self._magnitude(family, data))

        def loss_at(u: Array, data: Data) -> Array:
            return self._loss(family.from_params(chart.params(list(u))), data, len(u))

        model = family.from_params(estimate.params)
        return _transported(self._covariance(loss_at, u, response, model, data), chart, u)

    def _held(self, problem: Problem) -> Estimate:
        model, data = problem.family.from_params(problem.fixed), problem.data
        nothing = jnp.zeros((0, 0), data.time.dtype)
        status = jnp.where(model._valid(), jnp.int32(Status.CONVERGED), jnp.int32(Status.INVALID))
        loss, loglik = self._loss(model, data, len(problem.fixed)), model._loglik(data)
        errors = Errors(nothing.sum(0), nothing)
        return Estimate(problem.fixed, errors, loss, loglik, status, jnp.int32(0))

    def _set_up(self, problem: Problem, invalid: Array) -> _Setup:
        family, data, free = problem.family, problem.data, len(problem.free)
        dtype = data.time.dtype
        chart = family._chart(data, problem.fixed, self._covering)
        starts = self._starts(chart, lax.stop_gradient(data), starting_points(problem, chart))
        starts = jnp.where(invalid, jnp.nan, starts).astype(dtype)
        magnitude = lax.stop_gradient(self._magnitude(family, data))

        def scaled(model: Model, loss: Array) -> list[Array]:
            value = jnp.where(model._valid(), loss / magnitude, jnp.nan).astype(dtype)
            return [value, chart.at_edge(model.params)]

        def objective(u: Sequence[Array]) -> list[Array]:
            model = family.from_params(chart.params(u))
            outputs = scaled(model, self._loss(model, data, free))
            residuals = None if problem.solver is None else self._residuals(model, data, free)
            return outputs if residuals is None else [*outputs, residuals / jnp.sqrt(magnitude)]

        def reduced(u: list[Array]) -> list[Array]:
            model = family.from_params(_with_stand_in(chart, u))
            profile = model._profile(data)
            return [] if profile is None else [*scaled(model, -profile[1]), profile[0]]

        can_profile = self._is_likelihood and problem.solver is None and free > 1
        profiled = None
        if can_profile and family._profiled in chart.names:
            profiled = stage(reduced, starts[0, 1:])
            profiled = profiled if profiled.program.outputs else None
        searches = jnp.int32(self._searches(family, data, len(starts) - bool(problem.start)))
        return _Setup(chart, starts, searches, stage(objective, starts[0]), profiled)

    def _finish(self, problem: Problem, setup: _Setup, solution: Solution) -> Estimate:
        family, data, chart = problem.family, problem.data, setup.chart
        if setup.reduced is not None:
            solution = verify(setup.objective, _restored(problem, setup, solution))
        u, value, hessian = at_optimum(setup.objective, solution)
        magnitude = lax.stop_gradient(self._magnitude(family, data))
        loss = jnp.where(value < jnp.inf, value * magnitude, jnp.nan)

        params = chart.params(list(u))
        errors: Errors | _Optimum = _Optimum(u, hessian)
        model = family.from_params(params)
        if self._is_efficient:
            errors = _transported(inverse(hessian) / magnitude, chart, u)
        solved = jnp.asarray(self._solved(loss)) & chart.resolves(params, data.time)
        unsolved = (solution.status == Status.CONVERGED) & ~solved
        status = jnp.where(unsolved, jnp.int32(Status.NOT_CONVERGED), solution.status)
        loglik = -loss if self._is_likelihood else model._loglik(data)
        return Estimate(params, errors, loss, loglik, status, solution.iterations)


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


def _transported(covariance: Array, chart: Chart, u: Array) -> Errors:
    """The delta method. Rows are scaled first: a variance may underflow where its root does not."""
    natural = jets(stage(lambda u: [chart.params(u)[k] for k in chart.free], u), list(u))
    jacobian = jnp.array([[jet.full((i,)) for i in range(len(u))] for jet in natural])
    size = lax.stop_gradient(jnp.abs(jacobian).max(-1))
    rows = jacobian / size[:, None]
    scaled = product(product(rows, covariance), rows.T)
    scaled = (scaled + scaled.T) / 2
    return Errors(size * jnp.sqrt(jnp.diagonal(scaled)), scaled * size * size[:, None])
