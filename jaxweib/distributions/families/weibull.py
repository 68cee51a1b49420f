"""The Weibull distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.families.shape_scale import ShapeScale, profile_scale
from jaxweib.models.constraints import Positive
from jaxweib.numerics.elementary import log
from jaxweib.numerics.gamma import lgamma


def log_gamma_or_inf(x: Array) -> Array:
    """log Gamma(x), infinite for x <= 0, where the moment that it stands for does not exist."""
    return jnp.where(x > 0, lgamma(jnp.where(x > 0, x, 1)), jnp.inf)


class Weibull(ShapeScale):
    """S(t) = exp(-(t / scale)^shape).

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.Weibull(shape=1.5, scale=100.0).ppf(0.1)), 3)
        22.308
    """

    shape: Positive
    scale: Positive

    _profiled = "scale"

    def _log_cumhazard(self, t: Array) -> Array:
        return self._log_z(t)

    def _log_slope(self, t: Array) -> Array:
        return self._log_z_slope(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self._log_time(w)

    def _log_moment(self, order: Any) -> Array:
        return order * log(self.scale) + log_gamma_or_inf(1 + order / self.shape)

    def _profile(self, data: Data) -> tuple[Array, Array] | None:
        if data.upper is not None or data.entry is not None:
            return None
        return profile_scale(data, self.shape, 1.0, falling=False)
