"""The Weibull distribution by its rate."""

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.interface import Order
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log
from jaxweib.numerics.gamma import log_gamma_or_inf


class WeibullRate(Distribution):
    """S(t) = exp(-rate t^shape): the proportional-hazards form."""

    shape: Positive
    rate: Positive

    _located = ("rate", "shape")

    def _log_cumhazard(self, t: Array) -> Array:
        return log(self.rate) + self.shape * log(t)

    def _log_slope(self, t: Array) -> Array:
        return log(self.shape) - log(t)

    def _axis_quantile(self, w: Array) -> Array:
        return (w - log(self.rate)) / self.shape

    def _log_moment(self, order: Order) -> Array:
        step = order / self.shape
        return log_gamma_or_inf(1 + step) - step * log(self.rate)

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        return {"rate": jnp.exp(-location / scale), "shape": 1 / scale}
