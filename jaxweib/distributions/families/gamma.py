"""The gamma distribution, and what it shares with the generalized gamma."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import frame_of
from jaxweib.numerics.elementary import log, log_ratio
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.gamma import log_gamma_kernel, log_gamma_ratio
from jaxweib.numerics.incomplete_gamma import gammainc, log_gammainc, log_gammainc_inverse
from jaxweib.numerics.tails import logcdf_from_w


class GammaBased(Distribution):
    """A power of T has the standard gamma distribution with shape `_order`."""

    _smooth_quantiles = True

    @property
    def _order(self) -> Array:
        raise NotImplementedError

    @property
    def _power(self) -> Any:
        raise NotImplementedError

    def _log_gamma_variate(self, t: Array) -> Array:
        return self._power * log_ratio(t, self.params["scale"])

    def _logcdf(self, t: Array) -> Array:
        return log_gammainc(self._order, self._log_gamma_variate(t))[0]

    def _logsf(self, t: Array) -> Array:
        return log_gammainc(self._order, self._log_gamma_variate(t))[1]

    def _cdf(self, t: Array) -> Array:
        return gammainc(self._order, self._log_gamma_variate(t))

    def _logpdf(self, t: Array) -> Array:
        kernel = log_gamma_kernel(self._order, self._log_gamma_variate(t))
        return kernel + log(self._power) - log(t)

    def _axis_quantile(self, w: Array) -> Array:
        log_x = log_gammainc_inverse(self._order, logcdf_from_w(w), -jnp.exp(w))
        return log(self.params["scale"]) + log_x / self._power

    def _log_moment(self, order: Order) -> Array:
        step = order / self._power
        exists = self._order + step > 0
        ratio = log_gamma_ratio(self._order, jnp.where(exists, step, 0))
        return jnp.where(exists, order * log(self.params["scale"]) + ratio, jnp.inf)


class Gamma(GammaBased):
    r"""The gamma distribution.

    $$F(t) = P(\text{shape}, t / \text{scale})$$

    Here $P$ is the regularised incomplete gamma function. The hazard tends to `1 / scale`: from
    above if `shape` is below 1, and from below if it is above 1.

    Args:
        shape: The shape, above 0.
        scale: The scale, above 0. The mean is `shape * scale`.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.Gamma(shape=2.0, scale=100.0)
        >>> round(float(d.cdf(100.0)), 4)
        0.2642

    References:
        Lawless, J. F. (2003). *Statistical Models and Methods for Lifetime Data*. Wiley.
    """

    shape: Positive
    scale: Positive

    @property
    def _order(self) -> Array:
        return self.shape

    @property
    def _power(self) -> Array:
        return jnp.ones_like(self.shape, shape=())

    @classmethod
    def _start(cls, data: Data) -> Params:
        frame = frame_of(cls, data)
        # The variance of log T is trigamma(shape), about 1 / shape + 1 / shape^2 in both limits.
        variance = frame.spread**2
        shape = (1 + jnp.sqrt(1 + 4 * variance)) / (2 * variance)
        log_scale = frame.center - log(shape + 0.5) + 1 / shape
        return {
            "shape": jnp.stack([shape, jnp.ones_like(shape)]),
            "scale": jnp.exp(jnp.stack([jnp.minimum(log_scale, frame.high), frame.high])),
        }
