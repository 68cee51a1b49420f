"""F = G^power."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.numerics.elementary import log
from jaxweib.numerics.tails import reflect

_UNCHANGED = 45.0
"""Above this w, multiplying S by any float changes its log cumulative hazard by nothing."""


def raise_cdf(w: Array, log_power: Array) -> Array:
    """The w of F^power, given that of F."""
    far = w > _UNCHANGED
    return jnp.where(far, w, reflect(log_power + reflect(jnp.where(far, 0, w))))


class Exponentiated(Generated):
    _own: ClassVar = {"power": Constraint(lower=0.0)}
    _own_starts = ({"power": 1.0}, {"power": 0.1}, {"power": 30.0})
    _smooth_quantiles = True

    def _transform(self, w: Array) -> Array:
        return raise_cdf(w, log(self.power))

    def _untransform(self, w: Array) -> Array:
        return raise_cdf(w, -log(self.power))

    def _logcdf(self, t: Array) -> Array:
        return self.power * self.base._logcdf(t)

    def _logpdf(self, t: Array) -> Array:
        return log(self.power) + self._logcdf(t) + self.base._log_reversed_hazard(t)
