"""The standard errors of a loss that does not say that its inverse Hessian is the covariance."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxweib.autodiff.rewrites import drop_guards, open_unmarked_calls, rewritten
from jaxweib.data.data import Data
from jaxweib.estimators import ends
from jaxweib.estimators.covariance import covariance, has_order_statistics, if_regular, transported
from jaxweib.estimators.estimator import Errors, Estimator, Problem, adapted, loss_of
from jaxweib.estimators.minimiser import Optimum
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.estimators.objective import Point, chart_member
from jaxweib.estimators.spacings import MaximumSpacings
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import extremes
from jaxweib.numerics.arrays import choose
from jaxweib.numerics.matrices import inverse


def errors(estimator: Estimator, problem: Problem, model: Model, optimum: Optimum) -> Errors:
    """Those of the interior optimum, or of the one on the boundary that took its place."""
    inside = ~jnp.stack([wins for wins, *_ in optimum.faces]).any() if optimum.faces else None
    found = _at(*ends.only_if(inside, (estimator, problem, model, optimum)))
    for wins, values, there in optimum.faces:
        held = dataclasses.replace(problem, fixed=problem.fixed | values)
        if held.free:
            there = _at(*ends.only_if(wins, (estimator, held, model, there)))
        found = choose(wins, ends.among_all(there, held.free, problem.free), found)
    return found


def _at(estimator: Estimator, problem: Problem, model: Model, optimum: Optimum) -> Errors:
    estimator, data = adapted(estimator, problem.family, problem.free), problem.data
    chart = definition_of(model).chart(data, problem.fixed, definition_of(estimator).covering)
    u, response = optimum.point, inverse(optimum.hessian)
    loss = _in_coordinates(estimator, chart)

    def score(data: Data) -> Point:
        return jax.jacfwd(loss)(u, data)

    def score_by_times() -> Float[Array, "n free"]:
        return jax.jacfwd(lambda u: jax.grad(lambda t: loss(u, data.replace(time=t)))(data.time))(u)

    cov = covariance(estimator, model, data, score, score_by_times, response)
    for efficient in _efficient_rivals(estimator, model, data):
        same, its_cov = _compare(_in_coordinates(efficient, chart), u, data, score, response)
        cov = jnp.where(same, if_regular(its_cov, model, chart), cov)
    return transported(cov, chart, u)


def _in_coordinates(estimator: Estimator, chart: Chart) -> Callable[[Point, Data], Array]:
    def guarded(u: Point, data: Data) -> Array:
        return loss_of(estimator, chart_member(chart, list(u)), data)

    return rewritten(guarded, open_unmarked_calls, drop_guards)


def _efficient_rivals(estimator: Estimator, model: Model, data: Data) -> list[Estimator]:
    """The estimators with a covariance of their own, of which this one may be another spelling."""
    if definition_of(estimator).efficient is not None:
        return []
    spacings = [MaximumSpacings()] if has_order_statistics(estimator, model, data) else []
    return [*spacings, MaximumLikelihood()]


def _compare(
    rival: Callable[[Point, Data], Array],
    u: Point,
    data: Data,
    score: Callable[[Data], Point],
    response: Array,
) -> tuple[Array, Array]:
    """Whether the rival loss has the same estimate, and its inverse Hessian there.

    On a symmetric sample many estimates agree, so the two must also move alike with the data.
    """
    cov = inverse(jax.jacfwd(jax.jacfwd(rival))(u, data))

    def steps(time: Array) -> Float[Array, "2 free"]:
        moved = data.replace(time=time)
        return jnp.stack([response @ score(moved), cov @ jax.jacfwd(rival)(u, moved)])

    # Not a shift or a stretch, which every estimator follows.
    low, high = extremes(data.time, jnp.isfinite(data.time))
    bend = jnp.where(data.time > low, (data.time - low) * ((data.time - low) / (high - low)), 0)
    (_, distance), (ours, theirs) = jax.jvp(steps, (data.time,), (bend,))
    tolerance = jnp.finfo(u.dtype).eps ** 0.25 * (jnp.sqrt(jnp.diagonal(cov)) + jnp.abs(theirs))
    return (jnp.abs(distance) + jnp.abs(ours - theirs) < tolerance).all(), cov
