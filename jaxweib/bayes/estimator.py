"""What the Bayesian estimators share."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.bayes.density import Density
from jaxweib.bayes.losses import Loss
from jaxweib.bayes.peaks import find_peak
from jaxweib.bayes.priors import Prior
from jaxweib.bayes.walk import Walk, as_walk, run
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status


class BayesEstimator(Estimator):
    """An estimator that minimises a posterior expected loss, for each parameter."""

    prior: Prior
    loss: Loss

    _takes = ("event", "upper", "entry", "cutoff", "count", "cause")
    _ordered = False

    @property
    def label(self) -> str:
        options = ", ".join(self._options())
        return f"{self.name}({options})" if options else self.name

    def _options(self) -> list[str]:
        return [] if self.loss.name == "squared" else [self.loss.label]

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        check_model(self.prior, family, free)
        return self

    def _posterior_draws(self, problem: Problem) -> Model:
        return posterior_draws(as_walk(), self.prior, problem)


def posterior_draws(walk: Walk, prior: Prior, problem: Problem) -> Model:
    density = Density.of(problem, prior)
    peak = find_peak(density)
    windows, _ = run(walk, density, peak, peak.begin, own_key(problem), lambda draws: draws)
    draws = jnp.where(peak.found, windows.swapaxes(0, 1).reshape(len(problem.free), -1), jnp.nan)
    held = {name: jnp.full_like(draws[0], x) for name, x in problem.fixed.items()}
    return problem.family.from_params(held | dict(zip(problem.free, draws, strict=True)))


def member_at(problem: Problem, values: Array) -> Model:
    """The model with these values of the free parameters."""
    return problem.family.from_params(problem.fixed | dict(zip(problem.free, values, strict=True)))


def report(problem: Problem, values: Array, errors: Errors, sound: Array, steps: Array) -> Estimate:
    model = member_at(problem, values)
    status = jnp.where(sound & is_valid(model), Status.CONVERGED, Status.NOT_CONVERGED)
    loglik = loglik_of(model, problem.data)
    return Estimate(dict(model.params), errors, jnp.nan * loglik, loglik, jnp.int32(status), steps)


def check_model(prior: Prior, family: type[Model], free: tuple[str, ...]) -> None:
    if not free:
        raise ValueError(f"every parameter of {family.name} is fixed, so there is no posterior")
    prior.check(family, free)


def own_key(problem: Problem) -> Array:
    """The seed's key, stirred with the sample.

    With one stream for a whole batch, the chains would err alike and their errors would not
    average out. The sample's values tell it apart, where its position would depend on the batch.
    """
    data = problem.data
    digits = jnp.frexp(lax.stop_gradient(data.time))[0].astype(jnp.float32)
    counts = (data.weight * (1 + data.failed)).astype(jnp.uint32)
    digest = (lax.bitcast_convert_type(digits, jnp.uint32) * counts).sum(dtype=jnp.uint32)
    return jax.random.fold_in(jax.random.wrap_key_data(problem.key), digest)  # type: ignore[arg-type]
