"""The odd Weibull distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.odds import OddLogLogistic
from jaxweib.models.constraints import Positive, Real
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Params
from jaxweib.models.sample_scale import Coordinates


class _BothBranches(Coordinates):
    """The branches meet in the log-logistic, at infinite theta, so solve for 1 / theta."""

    def value(self, name: str, u: Array) -> Array:
        return 1 / jnp.sinh(u)

    def coordinate(self, name: str, value: Array) -> Array:
        return jnp.arcsinh(1 / value)


class OddWeibull(OddLogLogistic):
    """S(t) = 1 / (1 + (e^z - 1)^theta), with z = (t / scale)^shape.

    `shape` and `theta` are both positive or both negative; the second branch has a unimodal hazard.
    """

    shape: Real
    scale: Positive
    theta: Real

    _family = Weibull
    _searches = 4
    _own_starts = tuple({"theta": theta} for theta in (1.0, -1.0, 0.15, -0.15, 0.025, -0.025))

    def _joint_constraints(self) -> dict[str, Any]:
        return {"shape and theta must be nonzero and of one sign": self.shape * self.theta > 0}

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        kind = Coordinates if fixed.keys() & set(cls._located) else _BothBranches
        return kind.of(cls, data, fixed, covering)
