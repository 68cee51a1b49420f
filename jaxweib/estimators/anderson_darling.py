"""The minimum Anderson-Darling estimator."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.data.ranks import adjusted_ranks, failure_weights, plotting_positions
from jaxweib.distributions.likelihood import on_sample
from jaxweib.estimators.ordered import OrderedMinimiser
from jaxweib.models.model import Model


class AndersonDarling(OrderedMinimiser):
    """-n - (1/n) times the sum of (2 i - 1) (log F(x_i) + log S(x_(n+1-i))).

    Gathered by observation, each term is least where F(x_i) = (2 i - 1) / (2 n), so adjusted
    ranks carry it over to data with suspensions.
    """

    name = "ad"

    def _loss(self, model: Any, data: Data, free: int) -> Array:
        evaluate, weights = on_sample(model, data), failure_weights(data)
        p = plotting_positions(adjusted_ranks(data), data.n, "hazen")
        terms = p * evaluate("_logcdf", data.time) + (1 - p) * evaluate("_logsf", data.time)
        return -jnp.sum(jnp.where(weights > 0, 1 + 2 * terms, 0))

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return data.failures**2 / data.n
