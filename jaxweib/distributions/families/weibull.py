"""The Weibull distribution."""

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.profile import profile_scale
from jaxweib.distributions.properties.moments import l_moment_by_extremes
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log, log_ratio
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.gamma import log_gamma_or_inf


class Weibull(Distribution):
    r"""The Weibull distribution.

    $$S(t) = \exp\left(-(t / \text{scale})^{\text{shape}}\right)$$

    Its hazard falls if `shape` is below 1, is constant at 1, and rises above 1.

    Args:
        shape: The shape, above 0. It is the slope on Weibull paper, which engineers call beta.
        scale: The characteristic life, above 0, by which 63.2% of the units have failed. Engineers
            call it eta or alpha.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.Weibull(shape=1.5, scale=100.0)
        >>> round(float(d.ppf(0.1)), 4)
        22.3076

    References:
        Weibull, W. (1951). A statistical distribution function of wide applicability. *Journal of
        Applied Mechanics* 18, 293-297.
    """

    shape: Positive
    scale: Positive

    _located = ("scale", "shape")
    _profiled = "scale"
    _smooth_quantiles = True

    def _log_cumhazard(self, t: Array) -> Array:
        return self.shape * log_ratio(t, self.scale)

    def _log_slope(self, t: Array) -> Array:
        # The odd Weibull's second branch is built on a negative shape.
        return log(jnp.abs(self.shape)) - log(t)

    def _axis_quantile(self, w: Array) -> Array:
        return log(self.scale) + w / self.shape

    def _log_moment(self, order: Order) -> Array:
        return order * log(self.scale) + log_gamma_or_inf(1 + order / self.shape)

    def _l_moment(self, order: int) -> Array:
        return l_moment_by_extremes(self, -1 / self.shape, order)

    def _profile(self, data: Data) -> tuple[Array, Array] | None:
        if data.upper is not None or data.truncated:
            return None
        return profile_scale(data, self.shape, 1.0, falling=False)
