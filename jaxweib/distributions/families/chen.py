"""Chen's bathtub distribution, and its extension with a scale."""

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive


def _log_expm1_of_exp(x: Array) -> Array:
    """log(exp(exp(x)) - 1), without overflow or underflow."""
    z = jnp.exp(jnp.maximum(x, -40))
    return jnp.where(x < -40, x, z + jnp.log(-jnp.expm1(-z)))


def _log_softplus(x: Array) -> Array:
    """The inverse of that."""
    return jnp.where(x < -40, x, jnp.log(jnp.logaddexp(0, jnp.maximum(x, -40))))


class XieTangGoh(Distribution):
    """S(t) = exp(lam alpha (1 - exp((t / alpha)^beta))); Xie, Tang and Goh (2002).

    It is also called the modified Weibull extension. Its hazard is a bathtub for beta < 1.
    """

    lam: Positive
    alpha: Positive
    beta: Positive

    def _log_z(self, t: Array) -> Array:
        return self.beta * (jnp.log(t) - jnp.log(self.alpha))

    def _log_cumhazard(self, t: Array) -> Array:
        return jnp.log(self.lam) + jnp.log(self.alpha) + _log_expm1_of_exp(self._log_z(t))

    def _log_hazard(self, t: Array) -> Array:
        rate = jnp.log(self.lam) + jnp.log(self.beta) + jnp.log(self.alpha) - jnp.log(t)
        return rate + self._log_z(t) + jnp.exp(self._log_z(t))

    def _axis_quantile(self, w: Array) -> Array:
        log_z = _log_softplus(w - jnp.log(self.lam) - jnp.log(self.alpha))
        return jnp.log(self.alpha) + log_z / self.beta


class Chen(Distribution):
    """S(t) = exp(lam (1 - exp(t^beta))); Chen (2000). It has no scale, so the unit matters."""

    lam: Positive
    beta: Positive

    def _member(self) -> XieTangGoh:
        return XieTangGoh.from_params(self.params | {"alpha": jnp.ones_like(self.beta, shape=())})

    def _log_cumhazard(self, t: Array) -> Array:
        return self._member()._log_cumhazard(t)

    def _log_hazard(self, t: Array) -> Array:
        return self._member()._log_hazard(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self._member()._axis_quantile(w)
