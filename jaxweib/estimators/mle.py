"""Maximum likelihood."""

from jax import Array

from jaxweib.data.data import Data
from jaxweib.estimators.minimiser import Minimiser
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status


class MaximumLikelihood(Minimiser):
    """Minimises minus the log-likelihood. It takes every model and every kind of data."""

    name = "mle"
    _is_likelihood = _is_efficient = True

    def _loss(self, model: Model, data: Data, free: int) -> Array:
        return -model._loglik(data)

    def _advice(self, family: type[Model], status: int) -> str:
        if status == Status.BOUNDARY and getattr(family, "_threshold", None):
            return (
                "The likelihood is unbounded as the threshold nears the first failure; "
                "method='mps' stays consistent there."
            )
        return ""
