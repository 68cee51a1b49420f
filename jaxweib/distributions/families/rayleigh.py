"""The Rayleigh distribution."""

import math

import jax.numpy as jnp

from jaxweib.distributions.families.exponential import SpecialCase
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.models.constraints import Positive


class Rayleigh(SpecialCase):
    """S(t) = exp(-t^2 / 2 sigma^2)."""

    sigma: Positive

    def _member(self) -> Weibull:
        shape = jnp.full_like(self.sigma, 2, shape=())
        return Weibull.from_params({"shape": shape, "scale": math.sqrt(2) * self.sigma})
