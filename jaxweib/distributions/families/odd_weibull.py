"""The odd Weibull distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.odds import OddLogLogistic
from jaxweib.models.constraints import Positive, Real
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import Coordinates


class _BothBranches(Coordinates):
    """The branches meet in the log-logistic, at infinite theta, so solve for 1 / theta."""

    def value(self, name: str, u: Array) -> Array:
        return 1 / jnp.sinh(u)

    def coordinate(self, name: str, value: Array) -> Array:
        return jnp.arcsinh(1 / value)


class OddWeibull(OddLogLogistic):
    r"""The odd Weibull distribution.

    $$S(t) = \frac{1}{1 + (e^z - 1)^\theta}, \qquad z = (t / \text{scale})^{\text{shape}}$$

    `shape` and `theta` are both positive or both negative. The second branch has a unimodal hazard.
    A fit searches both branches.

    Args:
        shape: The shape, which is not 0.
        scale: The scale, above 0, in the unit of time.
        theta: The power of the odds, with the sign of `shape`. At 1 the family is the Weibull.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.OddWeibull(shape=1.5, scale=100.0, theta=0.5)
        >>> round(float(d.sf(100.0)), 4)
        0.4327

    References:
        Cooray, K. (2006). Generalization of the Weibull distribution: the odd Weibull family.
        *Statistical Modelling* 6, 265-277.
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
