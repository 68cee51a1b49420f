"""F = (alpha^G - 1) / (alpha - 1)."""

from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint


class AlphaPower(Generated):
    """F = (alpha^G - 1) / (alpha - 1), and G at alpha = 1; Mahdavi and Kundu (2017)."""

    if TYPE_CHECKING:
        alpha: Array

    _own: ClassVar = {"alpha": Constraint(lower=0.0)}
    _own_starts = tuple({"alpha": alpha} for alpha in (1.0, 0.02, 50.0, 1e-6, 1e5))
    _searches = 5

    def _tails(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        a = jnp.log(self.alpha)
        return (
            logcdf + _log_growth(a * jnp.exp(logcdf)) - _log_growth(a),
            logsf + _log_growth(-a * jnp.exp(logsf)) - _log_growth(-a),
        )

    def _untransform(self, w: Array) -> Array:
        def undone(log_tail: Array, a: Array) -> Array:
            x = jnp.maximum(jnp.exp(log_tail) * jnp.expm1(a), jnp.finfo(a.dtype).eps - 1)
            return log_tail + _log_growth(a) - _log_growth(jnp.log1p(x))

        a, deep = jnp.log(self.alpha), w < -40
        logcdf = undone(jnp.where(deep, w, jnp.log(-jnp.expm1(-jnp.exp(jnp.where(deep, 0, w))))), a)
        logsf = jnp.log1p(-jnp.exp(jnp.clip(logcdf, -50, -0.1)))
        logsf = jnp.where(logcdf < -0.7, logsf, undone(-jnp.exp(w), -a))
        return jnp.where(logcdf < -40, logcdf, jnp.log(-logsf))

    def _logpdf(self, t: Array) -> Array:
        a = jnp.log(self.alpha)
        return self.base._logpdf(t) + a * self.base._cdf(t) - _log_growth(a)


def _log_growth(x: Array) -> Array:
    """log((exp(x) - 1) / x), which is smooth through 0."""
    small, square = jnp.abs(x) < 0.05, x * x
    size = jnp.where(small, 1, jnp.abs(x))
    series = x / 2 + square / 24 * (1 - square / 120 * (1 - square / 63))
    return jnp.where(small, series, jnp.maximum(x, 0) + jnp.log(-jnp.expm1(-size) / size))
