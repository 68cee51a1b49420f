"""F = fraction G."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Share
from jaxweib.models.definition import Params
from jaxweib.models.resolution import definition_of
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.elementary import log
from jaxweib.numerics.logspace import log_weighted_sum, w_from_smaller_tail
from jaxweib.numerics.tails import logcdf_from_w, w_from_logcdf


class LimitedFailure(Generated):
    """F = fraction G: only the share `fraction` of the units can fail at all."""

    _own: ClassVar = {"fraction": Share(searched=((1.0, ()),))}
    _defective = True
    _searches = 2
    _own_starts = ({"fraction": 0.5},)

    def _transform(self, w: Array) -> Array:
        return w_from_smaller_tail(log(self.fraction) + logcdf_from_w(w), self._left(-jnp.exp(w)))

    def _left(self, logsf: Array) -> Array:
        """log S, from that of the units which can fail."""
        return log_weighted_sum([1 - self.fraction, self.fraction], [0.0, logsf], of_one=True)

    def _untransform(self, w: Array) -> Array:
        # Rounding may carry a w just short of the end onto it.
        logcdf = logcdf_from_w(w) - log(self.fraction)
        eps = jnp.finfo(logcdf.dtype).eps
        # If all can fail, the upper tail goes on beyond the digits of F.
        far = (self.fraction == 1) & (logcdf > -(eps**0.5))
        return jnp.where(far, w, w_from_logcdf(jnp.minimum(logcdf, -eps / 4)))

    def _w_at_infinity(self) -> Array:
        if definition_of(self._family).defective:
            return super()._w_at_infinity()
        on_end = (self.fraction == 0) | (self.fraction == 1)
        w = w_from_logcdf(log(jnp.where(on_end, 0.5, self.fraction)))
        return jnp.where(on_end, jnp.where(self.fraction == 0, -jnp.inf, jnp.inf), w)

    def _outline(self) -> list[Lifetime]:
        return self.base._outline()

    def _logcdf(self, t: Array) -> Array:
        return log(self.fraction) + self.base._logcdf(t)

    def _logsf(self, t: Array) -> Array:
        return self._left(self.base._logsf(t))

    def _logpdf(self, t: Array) -> Array:
        return log(self.fraction) + self.base._logpdf(t)

    def _log_hazard(self, t: Array) -> Array:
        return self._logpdf(t) - self._logsf(t)

    def _log_slope(self, t: Array) -> Array:
        excess = self._logcdf(t) - self._log_cumhazard(t)
        return self._log_reversed_hazard(t) + excess - self._logsf(t)

    def _log_reversed_hazard(self, t: Array) -> Array:
        return self.base._log_reversed_hazard(t)

    @classmethod
    def _start(cls, data: Data) -> Params:
        """First as if no survivor could fail, then as if most could."""
        failed = data.replace(count=jnp.where(data.failed, data.weight, 0))
        few, most = (cls._as_own(start_vectors(cls._family, x)) for x in (failed, data))
        share = data.failures / (data.n + 1)
        starts = {name: jnp.concatenate([few[name][:1], most[name]]) for name in few}
        later = jnp.arange(len(next(iter(starts.values())))) > 0
        return starts | {"fraction": jnp.where(later, jnp.sqrt(share), share)}
