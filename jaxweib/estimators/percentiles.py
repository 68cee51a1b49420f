"""Least squares on the quantiles."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.data.ranks import failure_weights, positions_of
from jaxweib.estimators.ordered import OnOrderStatistics


class Percentile(OnOrderStatistics):
    """The sum of (x_i - Q(i / (n + 1)))^2, where Q is the quantile function; Kao (1958)."""

    name = "percentile"
    _covering = False

    def _residuals(self, model: Any, data: Data) -> Array:
        quantiles = model.ppf(positions_of(data, "mean"))
        return jnp.where(failure_weights(data) > 0, data.time - quantiles, 0)
