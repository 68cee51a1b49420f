"""The generalized gamma distribution, also called the gamma-Weibull, or Stacy's."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.families.gamma import GammaBased
from jaxweib.distributions.families.profile import profile_scale
from jaxweib.models.constraints import Positive
from jaxweib.models.sample_scale import Frame
from jaxweib.numerics.elementary import log
from jaxweib.numerics.gamma import lgamma


class GeneralizedGamma(GammaBased):
    """F(t) = P(k, (t / scale)^shape), the regularised incomplete gamma function."""

    shape: Positive
    scale: Positive
    k: Positive

    _located = ("scale", "shape")
    _profiled = "scale"

    @property
    def _order(self) -> Array:
        return self.k

    @property
    def _power(self) -> Array:
        return self.shape

    def _center_spread(self) -> tuple[Array, Array]:
        # Cheap stand-ins for digamma(k) and trigamma(k), with the right limits at both ends.
        mean = log(self.k + 0.5) - 1 / self.k
        deviation = jnp.sqrt(1 + self.k**2 / (self.k + 0.5)) / self.k
        return log(self.scale) + mean / self.shape, deviation / self.shape

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        return [{"k": k} for k in (1.0, 0.1, 15.0)]

    def _profile(self, data: Data) -> tuple[Array, Array] | None:
        if not data.complete:
            return None
        scale, loglik = profile_scale(data, self.shape, self.k, falling=False)
        return scale, loglik - data.n * lgamma(self.k)
