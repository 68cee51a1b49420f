"""The inverse Weibull (Fréchet) distribution, by its scale and by its rate."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.profile import profile_scale
from jaxweib.distributions.interface import Order
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log, log_ratio
from jaxweib.numerics.gamma import log_gamma_or_inf
from jaxweib.numerics.tails import logcdf_from_w, reflect


class Inverted(Distribution):
    """F(t) = exp(-exp(v)), where v = log(-log F) falls with log t at the slope `shape`."""

    if TYPE_CHECKING:
        shape: Array

    def _log_scale(self) -> Array:
        raise NotImplementedError

    def _reflected(self, t: Array) -> Array:
        return self.shape * (self._log_scale() - log(t))

    def _log_cumhazard(self, t: Array) -> Array:
        return reflect(self._reflected(t))

    def _logcdf(self, t: Array) -> Array:
        return -jnp.exp(self._reflected(t))

    def _logsf(self, t: Array) -> Array:
        return logcdf_from_w(self._reflected(t))

    def _logpdf(self, t: Array) -> Array:
        return log(self.shape) - log(t) + self._reflected(t) + self._logcdf(t)

    def _log_hazard(self, t: Array) -> Array:
        return log(self.shape) - log(t) + (self._reflected(t) - self._logsf(t)) + self._logcdf(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self._log_scale() - reflect(w) / self.shape

    def _log_moment(self, order: Order) -> Array:
        return order * self._log_scale() + log_gamma_or_inf(1 - order / self.shape)


class InverseWeibull(Inverted):
    """F(t) = exp(-(t / scale)^-shape)."""

    shape: Positive
    scale: Positive

    _located = ("scale", "shape")
    _profiled = "scale"

    def _log_scale(self) -> Array:
        return log(self.scale)

    def _reflected(self, t: Array) -> Array:
        return -self.shape * log_ratio(t, self.scale)

    def _profile(self, data: Data) -> tuple[Array, Array] | None:
        return profile_scale(data, -self.shape, 1.0, falling=True) if data.complete else None


class InverseWeibullRate(Inverted):
    """F(t) = exp(-rate t^-shape): the form that Bayesian work puts priors on."""

    shape: Positive
    rate: Positive

    _located = ("rate", "shape")

    def _log_scale(self) -> Array:
        return log(self.rate) / self.shape

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        return {"rate": jnp.exp(location / scale), "shape": 1 / scale}
