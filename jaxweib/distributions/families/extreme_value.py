"""The generalized extreme value distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Location, Positive, Real
from jaxweib.models.sample_scale import Frame
from jaxweib.numerics.quotients import expm1_over, log1p_over
from jaxweib.numerics.tails import logcdf_from_w, reflect


class GeneralizedExtremeValue(Distribution):
    r"""The generalized extreme value distribution, of maxima.

    $$
    F(t) = \exp\left(-(1 + \xi z)^{-1 / \xi}\right),
    \qquad z = \frac{t - \text{loc}}{\text{scale}}
    $$

    Its support is where $1 + \xi z > 0$. At $\xi = 0$ it is the Gumbel distribution of maxima.
    SciPy's `genextreme` has `c = -xi`.

    Args:
        loc: The location, which may be any real number.
        scale: The scale, above 0, in the unit of time.
        xi: The shape. Above 0 the upper tail is heavy, and below 0 it has an end.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.GeneralizedExtremeValue(loc=30.0, scale=5.0, xi=0.2)
        >>> round(float(d.cdf(40.0)), 4)
        0.8303

    References:
        Jenkinson, A. F. (1955). The frequency distribution of the annual maximum (or minimum)
        values of meteorological elements. *Quarterly Journal of the Royal Meteorological Society*
        81, 158-171.
    """

    loc: Location
    scale: Positive
    xi: Real

    support = "real"
    _located = ("loc", "scale")

    def _support(self) -> tuple[Array, Array]:
        end = self.loc - self.scale / jnp.where(self.xi == 0, 1, self.xi)
        return jnp.where(self.xi > 0, end, -jnp.inf), jnp.where(self.xi < 0, end, jnp.inf)

    def _gumbel(self, t: Array) -> Array:
        return log1p_over(self.xi, (t - self.loc) / self.scale)

    def _logcdf(self, t: Array) -> Array:
        return -jnp.exp(-self._gumbel(t))

    def _logsf(self, t: Array) -> Array:
        return logcdf_from_w(-self._gumbel(t))

    def _logpdf(self, t: Array) -> Array:
        return self._logcdf(t) - (1 + self.xi) * self._gumbel(t) - jnp.log(self.scale)

    def _axis_quantile(self, w: Array) -> Array:
        return self.loc + self.scale * expm1_over(self.xi, -reflect(w))

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        return [{"xi": xi} for xi in (0.0, 0.4, -0.3, -1.0)]
