"""Least squares on the distribution function: ordinary, weighted, and Cramér-von Mises."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.data.ranks import failure_times, failure_weights, positions_of
from jaxweib.estimators.ordered import OnOrderStatistics
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of

_PASSED = 7


class CdfSquares(OnOrderStatistics):
    """A weighted sum of (F(x_i) - p_i)^2 over the failures."""

    _covering = False

    def _positions(self, data: Data) -> Array:
        return positions_of(data, "mean")

    def _weights(self, data: Data) -> Array:
        return failure_weights(data)

    def _residuals(self, model: Any, data: Data) -> Array:
        cdf = model.cdf(failure_times(data))
        return jnp.sqrt(self._weights(data)) * (cdf - self._positions(data))

    def _starts(self, chart: Chart, data: Data, starts: Array, searches: Any) -> tuple[Array, Any]:
        """A threshold may pass the first few times, and the loss has a dip before each of them."""
        name = definition_of(chart.family).threshold
        if name not in chart.names:
            return starts, searches if name is None else len(starts) - 1
        last = jnp.sum(data.weight > 0) - 1
        t = data.time[jnp.minimum(jnp.arange(_PASSED + 1), last)]
        thresholds = chart.coordinate(name, 0.15 * t[:-1] + 0.85 * t[1:])
        more = jnp.tile(starts[-2], (_PASSED, 1)).at[:, chart.names.index(name)].set(thresholds)
        return jnp.vstack([starts[:-1], more, starts[-1]]), len(starts) + _PASSED - 1

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        # Under heavy censoring every position is small, and so is every derivative of F.
        return jnp.sum(self._weights(data) * self._positions(data) ** 2)


class LeastSquares(CdfSquares):
    """The sum of (F(x_i) - i / (n + 1))^2."""

    name = "lse"


class WeightedLeastSquares(CdfSquares):
    """The same, each term over its variance: weights (n + 1)^2 (n + 2) / (i (n - i + 1))."""

    name = "wlse"

    def _weights(self, data: Data) -> Array:
        p = self._positions(data)
        return failure_weights(data) * (data.n + 2) / (p * (1 - p))


class CramerVonMises(CdfSquares):
    """1 / (12 n) plus the sum of (F(x_i) - (2 i - 1) / (2 n))^2."""

    name = "cvm"

    def _positions(self, data: Data) -> Array:
        return positions_of(data, "hazen")

    def _loss(self, model: Any, data: Data) -> Array:
        return 1 / (12 * data.n) + super()._loss(model, data)
