"""F = zero + (1 - zero) G."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import has_atom
from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.models.definition import Params
from jaxweib.models.resolution import delegated
from jaxweib.models.starts import start_vectors, without_zeros, zero_rows
from jaxweib.numerics.elementary import log, log1mexp, log1p
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.logspace import log_sum


class ZeroInflated(Generated):
    """F = zero + (1 - zero) G: a share `zero` of the values is exactly 0."""

    support = "nonnegative"
    _own: ClassVar = {"zero": Constraint(0.0, 1.0)}
    _own_starts = ({"zero": 0.1},)

    def _own_w(self) -> Array:
        return log(-log1p(-self.zero))

    def _transform(self, w: Array) -> Array:
        return log_sum([self._own_w(), w])

    def _untransform(self, w: Array) -> Array:
        return w + log1mexp(self._own_w() - w)

    def _w_at_zero(self) -> Array:
        return super()._w_at_zero() if has_atom(self._family) else self._own_w()

    def _outline(self) -> list[Lifetime]:
        return self.base._outline()

    def _logsf(self, t: Array) -> Array:
        return log1p(-self.zero) + self.base._logsf(t)

    def _logpdf(self, t: Array) -> Array:
        return log1p(-self.zero) + self.base._logpdf(t)

    def _log_hazard(self, t: Array) -> Array:
        return self.base._log_hazard(t)

    def _log_slope(self, t: Array) -> Array:
        return self._log_hazard(t) - self._log_cumhazard(t)

    @delegated(all)
    def _log_moment(self, order: Order) -> Array:
        positive = log1p(-self.zero) + self.base._log_moment(order)
        return jnp.where(order > 0, positive, jnp.where(order == 0, 0, jnp.inf))

    @classmethod
    def _base_data(cls, data: Data) -> Data:
        return data if cls.support == "integer" else without_zeros(data)

    @classmethod
    def _start(cls, data: Data) -> Params:
        zeros = jnp.sum(data.weight * (zero_rows(data) & data.failed))
        base = cls._as_own(start_vectors(cls._family, cls._base_data(data)))
        return base | {"zero": (zeros + 0.5) / (data.n + 1)}
