"""The modified Weibull distribution."""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import Coordinates, Frame, frame_of
from jaxweib.numerics.elementary import log
from jaxweib.numerics.logspace import log_sum


def _rest_of_w(b: Array, c: Array, log_t: Array) -> Array:
    return b * log_t + c * jnp.exp(log_t)


class _AnchoredChart(Coordinates):
    """In place of `a`, whose unit depends on `b`, the log cumulative hazard late in the sample."""

    def _offset(self, params: Mapping[str, Array]) -> Array:
        return _rest_of_w(params["b"], params["c"], _late(self.frame))

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        params = super().params(u)
        return params | {"a": jnp.exp(u[0] - self._offset(params))}

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        log_a, *rest = super().coordinates(params)
        return [log_a + self._offset(params), *rest]


def _late(frame: Frame) -> Array:
    return jnp.minimum(frame.center + frame.spread / 2, frame.high)


class ModifiedWeibull(Distribution):
    r"""The modified Weibull distribution.

    $$S(t) = \exp\left(-a t^b e^{c t}\right)$$

    Its hazard is a bathtub for $b < 1$, and otherwise rises.

    Args:
        a: The level of the hazard, above 0.
        b: The Weibull shape of the early failures, above 0.
        c: The rate at which wear speeds up, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.ModifiedWeibull(a=0.06, b=0.35, c=0.02)
        >>> round(float(d.sf(50.0)), 4)
        0.5266

    References:
        Lai, C. D., Xie, M. and Murthy, D. N. P. (2003). A modified Weibull distribution. *IEEE
        Transactions on Reliability* 52, 33-37.
    """

    a: Positive
    b: Positive
    c: Positive

    def _log_cumhazard(self, t: Array) -> Array:
        return log(self.a) + self.b * log(t) + self.c * t

    def _log_slope(self, t: Array) -> Array:
        return log_sum([log(self.b) - log(t), log(self.c)])

    @classmethod
    def _start(cls, data: Data) -> Params:
        """The Weibull slope half from `b` and half from `c`; all from `b`; two bathtubs; wide."""
        frame = frame_of(cls, data)
        slope = 1 / frame.spread
        b = slope * jnp.array([0.6, 1.2, 0.15, 0.05, 0.1], slope.dtype)
        c = jnp.array([0.6 * slope, 0.02 * slope, 2.5, 4.0, 0.1 * slope], slope.dtype)
        c *= jnp.exp(-frame.high)
        return {"a": jnp.exp(-_rest_of_w(b, c, _late(frame))), "b": b, "c": c}

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        kind = Coordinates if "a" in fixed else _AnchoredChart
        return kind.of(cls, data, fixed, covering)
