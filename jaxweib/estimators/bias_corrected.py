"""Maximum likelihood without its bias of order 1 / n, for any family."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.distributions.properties.bias import Adjustment, Vector, adjustment
from jaxweib.estimators import ends, minimiser
from jaxweib.estimators.estimator import Estimate, Estimator, Problem
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.solvers.status import Status

_MOST_STEPS = 50


class BiasCorrected(Estimator):
    """For complete and type I censored samples. The errors are the expected information's."""

    _takes = ("event", "count")
    _ordered = False

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        if not definition_of(family).iid:
            raise ValueError(f"{self.name} is for distributions, and {family.name} is none")
        return self

    def _faults(self, family: Any, data: Data) -> list[tuple[Any, str]]:
        if data.event is None:
            return []
        end, used = _end_of_test(data), data.weight > 0
        # A test of whole cycles may see a failure on its last.
        too_late = data.time > end if family.support == "integer" else data.time >= end
        odd = used & jnp.where(data.failed, too_late, data.time != end)
        cause = "needs type I censoring, with all suspensions at one time after the last failure"
        return [(odd.any(), f"{self.name} {cause}: use method='mle'")]

    def _advice(self, fit: Any) -> str:
        return (
            "The correction needs a maximum of the likelihood, a family that is regular there, and "
            "a sample that is large enough for the bias to be small. Try method='mle'."
        )

    def _corrected(self, problem: Problem, theta: Vector, found: Array) -> Vector:
        """The free parameters, given the likelihood's maximum if it was `found`. NaN for none."""
        raise NotImplementedError

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        mle = minimiser.estimate(MaximumLikelihood(), problem, invalid)
        if not problem.free:
            return mle
        theta = jnp.stack([mle.params[name] for name in problem.free])
        theta = self._corrected(problem, theta, mle.status == Status.CONVERGED)
        model = _member(problem, theta)
        cov = _adjustment(problem, theta).covariance / problem.data.n

        sound = is_valid(model)
        on_an_end = ends.on_an_end(problem.family.from_params(mle.params), problem.free, mle.status)
        failure = jnp.where(
            (mle.status == Status.CONVERGED) | on_an_end, Status.NOT_CONVERGED, mle.status
        )
        params = {name: jnp.where(sound, x, jnp.nan) for name, x in model.params.items()}
        return Estimate(
            params=params | problem.fixed,
            errors=(jnp.sqrt(jnp.diagonal(cov)), cov),
            loss=jnp.nan * mle.loss,
            loglik=jnp.where(sound, loglik_of(model, problem.data), jnp.nan),
            status=jnp.where(sound, Status.CONVERGED, failure),
            iterations=mle.iterations,
        )


class CoxSnell(BiasCorrected):
    """The MLE less its leading bias, taken at the MLE; Cox and Snell (1968)."""

    def _corrected(self, problem: Problem, theta: Vector, found: Array) -> Vector:
        score, covariance = _adjustment(problem, theta)
        return jnp.where(found, theta + (covariance * score).sum(-1) / problem.data.n, jnp.nan)


class Firth(BiasCorrected):
    """The root of the score with the leading bias taken out of it; Firth (1993)."""

    def _corrected(self, problem: Problem, theta: Vector, found: Array) -> Vector:
        theta = lax.stop_gradient(theta)
        # The search counts in standard deviations of one unit, so that no parameter has a unit.
        spread = lax.stop_gradient(jnp.sqrt(jnp.diagonal(_adjustment(problem, theta).covariance)))

        def equations(z: Vector) -> Vector:
            at = theta + spread * z
            score = jax.jacfwd(lambda at: loglik_of(_member(problem, at), problem.data))(at)
            return spread * (score + _adjustment(problem, at).score)

        start = jnp.where(found, jnp.zeros_like(theta), jnp.nan)
        return theta + spread * lax.custom_root(equations, start, _newton, _linear_root)


def _newton(equations: Any, start: Vector) -> Vector:
    """Newton's method, which halves a step that does not bring the equations nearer to 0."""
    tolerance = float(jnp.finfo(start.dtype).eps) ** 0.5

    def advance(state: tuple) -> tuple:
        count, z, step, miss = state
        slopes, values = jax.jacfwd(lambda z: (equations(z),) * 2, has_aux=True)(z + step)
        better = (values**2).sum() < miss
        return (
            count + 1,
            jnp.where(better, z + step, z),
            jnp.where(better, -jnp.linalg.solve(slopes, values), step / 2),
            jnp.where(better, (values**2).sum(), miss),
        )

    def goes_on(state: tuple) -> Array:
        count, _, step, _ = state
        return (count == 0) | ((count < _MOST_STEPS) & (jnp.abs(step).max() > tolerance))

    first = 0, start, jnp.zeros_like(start), jnp.array(jnp.inf, start.dtype)
    _, z, step, miss = lax.while_loop(goes_on, advance, first)
    return jnp.where(
        (jnp.abs(step).max() <= tolerance) & (miss < tolerance**0.5), z + step, jnp.nan
    )


def _linear_root(line: Any, values: Vector) -> Vector:
    return jnp.linalg.solve(jax.jacfwd(line)(jnp.zeros_like(values)), values)


def _member(problem: Problem, theta: Vector) -> Any:
    return problem.family.from_params(problem.fixed | dict(zip(problem.free, theta, strict=True)))


def _end_of_test(data: Data) -> Array:
    """The time of the suspensions, which is infinite if there are none."""
    return jnp.where((data.weight > 0) & ~data.failed, data.time, jnp.inf).min()


def _adjustment(problem: Problem, theta: Vector) -> Adjustment:
    end = None if problem.data.event is None else _end_of_test(problem.data)
    return adjustment(lambda theta: _member(problem, theta), theta, end)
