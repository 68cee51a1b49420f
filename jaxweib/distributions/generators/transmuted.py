"""F = (1 + lam) G - lam G^2."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint


class Transmuted(Generated):
    """F = (1 + lam) G - lam G^2; Shaw and Buckley (2009)."""

    _own: ClassVar = {"lam": Constraint(-1.0, 1.0, closed=True)}
    _own_starts = ({"lam": 0.0}, {"lam": -0.7}, {"lam": 0.7})
    _searches = 3

    def _tails(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        cdf, sf = jnp.exp(logcdf), jnp.exp(logsf)
        return logcdf + _log(cdf + (1 + self.lam) * sf), logsf + _log(sf + (1 - self.lam) * cdf)

    def _logpdf(self, t: Array) -> Array:
        cdf, sf = self.base._cdf(t), jnp.exp(self.base._logsf(t))
        return self.base._logpdf(t) + _log((1 - self.lam) * cdf + (1 + self.lam) * sf)


def _log(x: Array) -> Array:
    """On an end of lam's range, a factor underflows with its tail."""
    return jnp.log(jnp.maximum(x, jnp.finfo(x.dtype).tiny))
