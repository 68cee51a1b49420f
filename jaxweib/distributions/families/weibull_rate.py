"""The Weibull distribution by its rate."""

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.properties.moments import l_moment_by_extremes
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.gamma import log_gamma_or_inf


class WeibullRate(Distribution):
    r"""The Weibull distribution by its rate, which is the proportional-hazards form.

    $$S(t) = \exp\left(-\text{rate} \cdot t^{\text{shape}}\right)$$

    It is the Weibull whose scale is `rate ** (-1 / shape)`.

    Args:
        shape: The shape, above 0.
        rate: The cumulative hazard at time 1, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.WeibullRate(shape=1.5, rate=0.001)
        >>> round(float(d.ppf(0.1)), 4)
        22.3076

    References:
        Weibull, W. (1951). A statistical distribution function of wide applicability. *Journal of
        Applied Mechanics* 18, 293-297.

        Murthy, D. N. P., Xie, M. and Jiang, R. (2004). *Weibull Models*. Wiley.
    """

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

    def _l_moment(self, order: int) -> Array:
        return l_moment_by_extremes(self, -1 / self.shape, order)

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        return {"rate": jnp.exp(-location / scale), "shape": 1 / scale}
