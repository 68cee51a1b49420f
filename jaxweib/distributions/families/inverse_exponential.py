"""The inverse exponential and inverse Rayleigh distributions: inverse Weibulls of a known shape."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.families.exponential import SpecialCase
from jaxweib.distributions.families.inverse_weibull import InverseWeibull
from jaxweib.models.constraints import Positive


class _KnownShape(SpecialCase):
    scale: Positive

    _wider = InverseWeibull
    _shape: ClassVar[int]

    def _member(self) -> InverseWeibull:
        shape = jnp.full_like(self.scale, self._shape, shape=())
        return InverseWeibull.from_params({"shape": shape, "scale": self.scale})

    def _logcdf(self, t: Array) -> Array:
        return self._member()._logcdf(t)

    def _logsf(self, t: Array) -> Array:
        return self._member()._logsf(t)

    def _log_hazard(self, t: Array) -> Array:
        return self._member()._log_hazard(t)


class InverseExponential(_KnownShape):
    """F(t) = exp(-scale / t)."""

    _shape = 1


class InverseRayleigh(_KnownShape):
    """F(t) = exp(-(scale / t)^2)."""

    _shape = 2
