"""F = (alpha^G - 1) / (alpha - 1)."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.numerics.logspace import w_from_smaller_tail
from jaxweib.numerics.quotients import log_growth
from jaxweib.numerics.tails import logcdf_from_w


class AlphaPower(Generated):
    """F = (alpha^G - 1) / (alpha - 1), and G at alpha = 1; Mahdavi and Kundu (2017)."""

    _own: ClassVar = {"alpha": Constraint(lower=0.0)}
    _own_starts = tuple({"alpha": alpha} for alpha in (1.0, 0.02, 50.0, 1e-6, 1e5))
    _searches = 5

    def _tails(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        a = jnp.log(self.alpha)
        return (
            logcdf + log_growth(a * jnp.exp(logcdf)) - log_growth(a),
            logsf + log_growth(-a * jnp.exp(logsf)) - log_growth(-a),
        )

    def _untransform(self, w: Array) -> Array:
        def undone(log_tail: Array, a: Array) -> Array:
            x = jnp.maximum(jnp.exp(log_tail) * jnp.expm1(a), jnp.finfo(a.dtype).eps - 1)
            return log_tail + log_growth(a) - log_growth(jnp.log1p(x))

        a = jnp.log(self.alpha)
        return w_from_smaller_tail(undone(logcdf_from_w(w), a), undone(-jnp.exp(w), -a))

    def _logpdf(self, t: Array) -> Array:
        a = jnp.log(self.alpha)
        return self.base._logpdf(t) + a * self.base._cdf(t) - log_growth(a)
