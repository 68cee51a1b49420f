"""Maximum likelihood."""

from typing import Any

from jax import Array

from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator
from jaxweib.models.definition import loglik_of
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.solvers.status import Status


class MaximumLikelihood(Estimator):
    """Minimises minus the log-likelihood. It takes every model and every kind of data."""

    name = "mle"
    _takes = ("event", "upper", "entry", "cutoff", "count", "cause")
    _ordered = False
    _efficient = True
    _is_likelihood = True

    def _loss(self, model: Model, data: Data) -> Array:
        return -loglik_of(model, data)

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return data.failures

    def _advice(self, fit: Any) -> str:
        if fit.status == Status.BOUNDARY and definition_of(fit.model).threshold:
            return (
                "The likelihood is unbounded as the threshold nears the first failure; "
                "method='mps' stays consistent there."
            )
        if definition_of(fit.model).bounded:
            return "If an end of the support has reached the data, method='mps' keeps clear of it."
        return ""


def require_likelihood(method: Estimator, refusal: str) -> None:
    """For what is measured from the maximum likelihood. `{}` in the refusal is the method."""
    if not definition_of(method).is_likelihood:
        raise ValueError(refusal.format(method.name))
