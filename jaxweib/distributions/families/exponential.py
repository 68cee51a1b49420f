"""The exponential distribution, and what the Weibulls of a known shape share."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.models.constraints import Positive
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import frame_of
from jaxweib.numerics.expectations import Order


class SpecialCase(Distribution):
    """A family of one parameter, a scale, whose members belong to a wider family."""

    _wider: ClassVar[type[Distribution]] = Weibull
    _smooth_quantiles = True

    def _member(self) -> Distribution:
        raise NotImplementedError

    def _log_cumhazard(self, t: Array) -> Array:
        return self._member()._log_cumhazard(t)

    def _log_slope(self, t: Array) -> Array:
        return self._member()._log_slope(t)

    def _logpdf(self, t: Array) -> Array:
        return self._member()._logpdf(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self._member()._axis_quantile(w)

    def _log_moment(self, order: Order) -> Array:
        return self._member()._log_moment(order)

    @classmethod
    def _paper(cls) -> Any:
        return cls._wider

    @classmethod
    def _start(cls, data: Data) -> Params:
        frame = frame_of(cls, data)
        # One of the two ends covers the whole sample, whichever tail is the long one.
        typical, wide, narrow = map(jnp.exp, (frame.center, frame.high, frame.low))
        unit = cls.from_params(dict.fromkeys(cls.constraints, jnp.ones_like(wide)))._member()
        if (profile := unit._profile(data)) is not None:
            typical = profile[0] / unit.params["scale"]
        return dict.fromkeys(cls.constraints, jnp.stack([typical, wide, narrow]))


class Exponential(SpecialCase):
    r"""The exponential distribution, whose hazard is constant.

    $$S(t) = \exp(-t / \text{scale})$$

    It is the Weibull of shape 1.

    Args:
        scale: The mean life, above 0. The failure rate is its reciprocal.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.Exponential(scale=100.0)
        >>> round(float(d.sf(100.0)), 4)
        0.3679

    References:
        Lawless, J. F. (2003). *Statistical Models and Methods for Lifetime Data*. Wiley.
    """

    scale: Positive

    def _member(self) -> Weibull:
        shape = jnp.ones_like(self.scale, shape=())
        return Weibull.from_params({"shape": shape, "scale": self.scale})
