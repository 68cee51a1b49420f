"""The log-logistic distribution."""

import jax
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.interface import Order
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log, log_ratio
from jaxweib.numerics.gamma import log_gamma_or_inf
from jaxweib.numerics.tails import logistic_logpdf, logit_from_w, w_from_logit


class LogLogistic(Distribution):
    """S(t) = 1 / (1 + (t / scale)^shape)."""

    shape: Positive
    scale: Positive

    _located = ("scale", "shape")

    def _log_odds(self, t: Array) -> Array:
        return self.shape * log_ratio(t, self.scale)

    def _log_cumhazard(self, t: Array) -> Array:
        return w_from_logit(self._log_odds(t))

    def _cdf(self, t: Array) -> Array:
        return jax.nn.sigmoid(self._log_odds(t))

    def _logpdf(self, t: Array) -> Array:
        return logistic_logpdf(self._log_odds(t)) + (log(self.shape) - log(t))

    def _axis_quantile(self, w: Array) -> Array:
        return log(self.scale) + logit_from_w(w) / self.shape

    def _log_moment(self, order: Order) -> Array:
        step = order / self.shape
        return order * log(self.scale) + log_gamma_or_inf(1 + step) + log_gamma_or_inf(1 - step)
