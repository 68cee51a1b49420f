"""The discrete Weibull distribution."""

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive


class DiscreteWeibull(Distribution):
    """P(T > t) = exp(-((t + 1) / scale)^shape), for t = 0, 1, 2, ...; Nakagawa and Osaki (1975).

    It is the whole part of a Weibull life. Their q is exp(-scale^-shape).
    """

    shape: Positive
    scale: Positive

    support = "integer"

    def _log_cumhazard(self, t: Array) -> Array:
        return self.shape * (jnp.log1p(t) - jnp.log(self.scale))

    @classmethod
    def _start(cls, data: Data) -> dict[str, Array | float]:
        """The geometric distribution with about the sample's rate of failure."""
        exposure = jnp.sum(data.weight * (jnp.maximum(data.time, 0) + 0.5))
        return {"shape": 1.0, "scale": exposure / data.failures}
