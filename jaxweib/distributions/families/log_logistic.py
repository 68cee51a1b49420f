"""The log-logistic distribution."""

import jax
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log, log_ratio
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.gamma import log_gamma_or_inf
from jaxweib.numerics.tails import logistic_logpdf, logit_from_w, w_from_logit


class LogLogistic(Distribution):
    r"""The log-logistic distribution.

    $$S(t) = \frac{1}{1 + (t / \text{scale})^{\text{shape}}}$$

    Its hazard is unimodal if `shape` is above 1, and otherwise falls. Only the moments of an order
    below `shape` exist.

    Args:
        shape: The shape, above 0.
        scale: The median, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.LogLogistic(shape=2.0, scale=100.0)
        >>> round(float(d.sf(200.0)), 4)
        0.2

    References:
        Bennett, S. (1983). Log-logistic regression models for survival data. *Applied Statistics*
        32, 165-171.
    """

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
