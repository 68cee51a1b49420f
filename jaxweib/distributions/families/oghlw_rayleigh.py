"""The odd generalized half-logistic Weibull-Rayleigh distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.families.rayleigh import Rayleigh
from jaxweib.distributions.generators.odds import OddHalfLogistic
from jaxweib.models.constraints import Positive
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import Frame
from jaxweib.numerics.elementary import LOG2, log
from jaxweib.numerics.tails import logit_from_w, w_from_logit

# The mean of log z, less and plus its standard deviation, where tanh(z / 2) is uniform.
_LOW, _HIGH = -1.27, 0.95


class OGHLWRayleigh(OddHalfLogistic):
    r"""The odd generalized half-logistic Weibull-Rayleigh distribution.

    $$F(t) = \tanh\left(\frac{\alpha}{2} \left(e^{t^2 / (2 \sigma^2)} - 1\right)^\beta\right)$$

    It is `jw.oghlw(jw.Rayleigh)`.

    Args:
        alpha: The factor on the transformed odds, above 0.
        beta: The power of the Rayleigh's odds of failure, above 0.
        sigma: The scale of the underlying Rayleigh, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.OGHLWRayleigh(alpha=0.1, beta=2.0, sigma=3.0)
        >>> round(float(d.median()), 4)
        5.1299

    References:
        Ünal and Özel, who apply the generator of Chipepa and others (2020) to the Rayleigh.
    """

    alpha: Positive
    beta: Positive
    sigma: Positive

    _family = Rayleigh
    _located = ("alpha", "beta")
    _searches = 3

    def _center_spread(self) -> tuple[Array, Array]:
        low, high = (
            self.base._axis_quantile(w_from_logit((log_z - log(self.alpha)) / self.beta))
            for log_z in (_LOW, _HIGH)
        )
        return (low + high) / 2, (high - low) / 2

    @classmethod
    def _locate(cls, center: Array, spread: Array, others: Params) -> dict[str, Array]:
        """Given sigma, log z is a straight line in the Rayleigh's log odds."""
        low, high = (
            logit_from_w(2 * (y - log(others["sigma"])) - LOG2)
            for y in (center - spread, center + spread)
        )
        beta = (_HIGH - _LOW) / (high - low)
        return {"alpha": jnp.exp(_LOW - beta * low), "beta": beta}

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        return [{"sigma": share * jnp.exp(frame.high)} for share in (0.7, 0.2, 0.4, 0.05, 1.8)]
