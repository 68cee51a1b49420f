"""The minimum Anderson-Darling estimators: for both tails, and for each alone."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.data.ranks import failure_times, failure_weights, positions_of
from jaxweib.estimators.ordered import OnOrderStatistics
from jaxweib.models.model import Model


class AndersonDarling(OnOrderStatistics):
    """-n - (1/n) times the sum of (2 i - 1) (log F(x_i) + log S(x_(n+1-i))).

    Gathered by observation, each term is least where F(x_i) = p = (2 i - 1) / (2 n), so adjusted
    ranks carry it over to data with suspensions.
    """

    name = "ad"

    def _terms(self, model: Any, t: Array, p: Array) -> Array:
        return -1 - 2 * (p * model.logcdf(t) + (1 - p) * model.logsf(t))

    def _loss(self, model: Any, data: Data) -> Array:
        terms = self._terms(model, failure_times(data), positions_of(data, "hazen"))
        return jnp.sum(jnp.where(failure_weights(data) > 0, terms, 0))

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return data.failures**2 / data.n


class RightTailAndersonDarling(AndersonDarling):
    """n / 2 - 2 sum F(x_i) - (1/n) sum (2 i - 1) log S(x_(n+1-i)); Luceño (2006)."""

    name = "ad_right"

    def _terms(self, model: Any, t: Array, p: Array) -> Array:
        return 0.5 - 2 * (model.cdf(t) + (1 - p) * model.logsf(t))

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return data.failures**3 / data.n**2


class LeftTailAndersonDarling(AndersonDarling):
    """-3 n / 2 + 2 sum F(x_i) - (1/n) sum (2 i - 1) log F(x_i); Luceño (2006)."""

    name = "ad_left"

    def _terms(self, model: Any, t: Array, p: Array) -> Array:
        return 2 * (model.cdf(t) - p * model.logcdf(t)) - 1.5
