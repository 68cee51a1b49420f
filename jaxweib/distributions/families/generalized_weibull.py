"""The generalized Weibull distribution of Mudholkar, Srivastava and Kollia."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.hooks import SPREAD_POINTS
from jaxweib.distributions.location_scale import center_spread_at
from jaxweib.models.constraints import Positive, Real
from jaxweib.models.sample_scale import Frame
from jaxweib.numerics.quotients import expm1_over, log1p_over


class GeneralizedWeibull(Distribution):
    r"""The generalized Weibull distribution of Mudholkar, Srivastava and Kollia.

    $$S(t) = (1 - \lambda z)^{1 / \lambda}, \qquad z = (t / \text{scale})^{\text{shape}}$$

    At $\lambda = 0$ it is the Weibull. Above 0 its support ends where $\lambda z = 1$. Below 0 it
    is Burr's twelfth distribution, which has a heavy tail.

    Args:
        shape: The shape, above 0.
        scale: The scale, above 0, in the unit of time.
        lam: The shape of the upper tail, $\lambda$, which may be any real number.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.GeneralizedWeibull(shape=1.5, scale=100.0, lam=0.5)
        >>> round(float(d.sf(100.0)), 4)
        0.25

    References:
        Mudholkar, Srivastava and Kollia (1996).

        Murthy, D. N. P., Xie, M. and Jiang, R. (2004). *Weibull Models*. Wiley.
    """

    shape: Positive
    scale: Positive
    lam: Real

    _located = ("scale", "shape")

    def _support(self) -> tuple[float, Array]:
        end = self.scale * jnp.where(self.lam > 0, self.lam, 1) ** (-1 / self.shape)
        return 0.0, jnp.where(self.lam > 0, end, jnp.inf)

    def _log_z(self, t: Array) -> Array:
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def _logsf(self, t: Array) -> Array:
        # A heavy tail's z overflows long before its logarithm does.
        log_z, burr = self._log_z(t), jnp.where(self.lam < 0, -self.lam, 1)
        heavy = (self.lam < 0) & (log_z + jnp.log(burr) > 40)
        near = log1p_over(-self.lam, jnp.exp(jnp.where(heavy, 0, log_z)))
        return -jnp.where(heavy, (log_z + jnp.log(burr)) / burr, near)

    def _log_hazard(self, t: Array) -> Array:
        return jnp.log(self.shape) - jnp.log(t) + self._log_z(t) - self.lam * self._logsf(t)

    def _axis_quantile(self, w: Array) -> Array:
        h = jnp.exp(jnp.maximum(w, -60))
        heavy = -self.lam * h > 40
        log_z = jnp.log(expm1_over(-self.lam, jnp.where(heavy, 1e-9, h)))
        log_z = jnp.where(heavy, -self.lam * h - jnp.log(jnp.where(heavy, -self.lam, 1)), log_z)
        return jnp.log(self.scale) + jnp.where(w < -60, w, log_z) / self.shape

    def _center_spread(self) -> tuple[Array, Array]:
        """A large `lam` heaps the usual quantiles on the end of the support, so these are lower."""
        drop = jnp.log1p((jnp.maximum(self.lam, 0) / 4) ** 3) / 3
        return center_spread_at(self, *(w - drop for w in SPREAD_POINTS))

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        """Least squares may end the support before the last failures, or take them for a tail."""
        return [{"lam": lam} for lam in (0.0, -1.0, 0.2, 0.7, 1.3, 2.2, -6.0)]
