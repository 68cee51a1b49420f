"""The log-Weibull distribution, also called the smallest extreme value distribution."""

from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Location, Positive
from jaxweib.numerics.elementary import log


class LogWeibull(Distribution):
    """S(t) = exp(-exp((t - loc) / scale)), for all real t."""

    loc: Location
    scale: Positive

    support = "real"
    _located = ("loc", "scale")

    def _log_cumhazard(self, t: Array) -> Array:
        return (t - self.loc) / self.scale

    def _log_slope(self, t: Array) -> Array:
        return -log(self.scale)

    def _axis_quantile(self, w: Array) -> Array:
        return self.loc + self.scale * w
