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
    _own_starts = tuple({"alpha": alpha} for alpha in (1.0, 0.02, 50.0, 1e5))
    _searches = 4

    def _tails(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        a = jnp.log(self.alpha)
        return (
            logcdf + _log_growth(a * jnp.exp(logcdf)) - _log_growth(a),
            logsf + _log_growth(-a * jnp.exp(logsf)) - _log_growth(-a),
        )

    def _logpdf(self, t: Array) -> Array:
        a = jnp.log(self.alpha)
        return self.base._logpdf(t) + a * self.base._cdf(t) - _log_growth(a)


def _log_growth(x: Array) -> Array:
    """log((exp(x) - 1) / x), which is smooth through 0."""
    small, square = jnp.abs(x) < 0.05, x * x
    size = jnp.where(small, 1, jnp.abs(x))
    series = x / 2 + square / 24 * (1 - square / 120 * (1 - square / 63))
    return jnp.where(small, series, jnp.maximum(x, 0) + jnp.log(-jnp.expm1(-size) / size))
