"""Maximum likelihood."""

from typing import Any

from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import is_bounded
from jaxweib.estimators.estimator import Estimator
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status


class MaximumLikelihood(Estimator):
    """Minimises minus the log-likelihood. It takes every model and every kind of data."""

    name = "mle"
    _takes = ("event", "upper", "entry", "cutoff", "count")
    _ordered = False
    _efficient = True

    def _loss(self, model: Model, data: Data) -> Array:
        return -model._loglik(data)

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return data.failures

    def _advice(self, fit: Any) -> str:
        if fit.status == Status.BOUNDARY and fit.model._threshold:
            return (
                "The likelihood is unbounded as the threshold nears the first failure; "
                "method='mps' stays consistent there."
            )
        if isinstance(fit.model, Distribution) and is_bounded(fit.model):
            return "If an end of the support has reached the data, method='mps' keeps clear of it."
        return ""
