"""What the Bayesian estimators share."""

import jax.numpy as jnp
from jax import Array

from jaxweib.bayes.losses import Loss
from jaxweib.bayes.priors import Prior
from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status


class BayesEstimator(Estimator):
    """An estimator that minimises a posterior expected loss, for each parameter."""

    prior: Prior
    loss: Loss

    @property
    def label(self) -> str:
        options = ", ".join(self._options())
        return f"{self.name}({options})" if options else self.name

    def _options(self) -> list[str]:
        return [] if self.loss.name == "squared" else [self.loss.label]

    def _prepare(self, family: type[Model], data: Data, free: tuple[str, ...]) -> Data:
        check_model(self.prior, family, free)
        return data

    def _report(
        self, problem: Problem, values: Array, errors: Errors, sound: Array, steps: Array
    ) -> Estimate:
        params = problem.fixed | dict(zip(problem.free, values, strict=True))
        model = problem.family.from_params(params)
        status = jnp.where(sound & model._valid(), Status.CONVERGED, Status.NOT_CONVERGED)
        loglik = model._loglik(problem.data)
        return Estimate(params, errors, jnp.nan * loglik, loglik, jnp.int32(status), steps)


def check_model(prior: Prior, family: type[Model], free: tuple[str, ...]) -> None:
    if not free:
        raise ValueError(f"every parameter of {family.name} is fixed, so there is no posterior")
    prior.check(family, free)
