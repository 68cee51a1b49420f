"""The log-logistic distribution."""

from typing import Any

import jax
from jax import Array

from jaxweib.distributions.families.shape_scale import ShapeScale
from jaxweib.distributions.families.weibull import log_gamma_or_inf
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log
from jaxweib.numerics.tails import logistic_logpdf, logit_from_w, w_from_logit


class LogLogistic(ShapeScale):
    """S(t) = 1 / (1 + (t / scale)^shape)."""

    shape: Positive
    scale: Positive

    def _log_cumhazard(self, t: Array) -> Array:
        return w_from_logit(self._log_z(t))

    def _cdf(self, t: Array) -> Array:
        return jax.nn.sigmoid(self._log_z(t))

    def _logpdf(self, t: Array) -> Array:
        return logistic_logpdf(self._log_z(t)) + self._log_z_slope(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self._log_time(logit_from_w(w))

    def _log_moment(self, order: Any) -> Array:
        step = order / self.shape
        return order * log(self.scale) + log_gamma_or_inf(1 + step) + log_gamma_or_inf(1 - step)
