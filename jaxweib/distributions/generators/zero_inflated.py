"""F = zero + (1 - zero) G."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import has_atom
from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Share
from jaxweib.models.definition import Params
from jaxweib.models.resolution import delegated
from jaxweib.models.starts import start_vectors, without_zeros, zero_rows
from jaxweib.numerics.elementary import log, log1p
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.logspace import log_weighted_sum


class ZeroInflated(Generated):
    """F = zero + (1 - zero) G: a share `zero` of the values is exactly 0."""

    support = "nonnegative"
    _own: ClassVar = {"zero": Share(searched=((0.0, ()),))}
    _own_starts = ({"zero": 0.1},)

    def _log_rest(self) -> Array:
        """log(1 - zero), which is minus the cumulative hazard of the zeros."""
        return jnp.where(self.zero == 1, -jnp.inf, log1p(-jnp.where(self.zero == 1, 0, self.zero)))

    def _transform(self, w: Array) -> Array:
        return log_weighted_sum([-self._log_rest(), 1.0], [0.0, w])

    def _untransform(self, w: Array) -> Array:
        # With no zeros, w may lie so low that exp(-w) overflows.
        lowest = math.log(jnp.finfo(w.dtype).tiny) / 2
        w_safe = jnp.where((self.zero == 0) & (w < lowest), lowest, w)
        return w + log1p(self._log_rest() * jnp.exp(-w_safe))

    def _w_at_zero(self) -> Array:
        if has_atom(self._family):
            return super()._w_at_zero()
        none = self.zero == 0
        return jnp.where(none, -jnp.inf, log(jnp.where(none, 1, -self._log_rest())))

    def _outline(self) -> list[Lifetime]:
        return self.base._outline()

    def _logsf(self, t: Array) -> Array:
        return self._log_rest() + self.base._logsf(t)

    def _logpdf(self, t: Array) -> Array:
        return self._log_rest() + self.base._logpdf(t)

    def _log_hazard(self, t: Array) -> Array:
        return self.base._log_hazard(t)

    def _log_slope(self, t: Array) -> Array:
        return self._log_hazard(t) - self._log_cumhazard(t)

    @delegated(all)
    def _log_moment(self, order: Order) -> Array:
        positive = self._log_rest() + self.base._log_moment(order)
        is_finite = (order > 0) | (self.zero == 0)
        return jnp.where(order == 0, 0, jnp.where(is_finite, positive, jnp.inf))

    @classmethod
    def _base_data(cls, data: Data) -> Data:
        return data if cls.support == "integer" else without_zeros(data)

    @classmethod
    def _start(cls, data: Data) -> Params:
        zeros = jnp.sum(data.weight * (zero_rows(data) & data.failed))
        base = cls._as_own(start_vectors(cls._family, cls._base_data(data)))
        return base | {"zero": (zeros + 0.5) / (data.n + 1)}
