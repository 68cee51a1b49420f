"""Generators that transform the log odds of failure, log(G / (1 - G))."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.numerics.elementary import LOG2, log
from jaxweib.numerics.tails import logcdf_from_w, logistic_logpdf, logit_from_w, w_from_logit


class OddsTransformed(Generated):
    """A subclass gives the new log odds as a function of the base's, its slope and its inverse."""

    def _logit(self, x: Array) -> Array:
        raise NotImplementedError

    def _log_logit_slope(self, x: Array) -> Array | float:
        raise NotImplementedError

    def _base_logit(self, logit: Array) -> Array:
        raise NotImplementedError

    def _transform(self, w: Array) -> Array:
        return w_from_logit(self._logit(logit_from_w(w)))

    def _untransform(self, w: Array) -> Array:
        return w_from_logit(self._base_logit(logit_from_w(w)))

    def _cdf(self, t: Array) -> Array:
        return jax.nn.sigmoid(self._logit(logit_from_w(self.base._log_cumhazard(t))))

    def _logpdf(self, t: Array) -> Array:
        w = self.base._log_cumhazard(t)
        x = logit_from_w(w)
        base_slope = (w - logcdf_from_w(w)) + self.base._log_slope(t)
        return logistic_logpdf(self._logit(x)) + self._log_logit_slope(x) + base_slope


class MarshallOlkin(OddsTransformed):
    """F = G / (G + tilt (1 - G))."""

    _own: ClassVar = {"tilt": Constraint(lower=0.0)}
    _searches = 3
    _own_starts: ClassVar[tuple[dict[str, float], ...]] = (
        {"tilt": 1.0},
        {"tilt": 0.03},
        {"tilt": 100.0},
    )

    def _logit(self, x: Array) -> Array:
        return x - log(self.tilt)

    def _log_logit_slope(self, x: Array) -> float:
        return 0.0

    def _base_logit(self, logit: Array) -> Array:
        return logit + log(self.tilt)


class OddLogLogistic(OddsTransformed):
    """F = G^theta / (G^theta + (1 - G)^theta)."""

    _own: ClassVar = {"theta": Constraint(lower=0.0)}
    _searches = 2
    _own_starts: ClassVar[tuple[dict[str, float], ...]] = (
        {"theta": 1.0},
        {"theta": 0.2},
        {"theta": 5.0},
    )

    def _logit(self, x: Array) -> Array:
        return self.theta * x

    def _log_logit_slope(self, x: Array) -> Array:
        return log(jnp.abs(self.theta))

    def _base_logit(self, logit: Array) -> Array:
        return logit / self.theta


class OddHalfLogistic(OddsTransformed):
    """F = tanh(z / 2) with z = alpha (G / (1 - G))^beta, so that F / (1 - F) = (e^z - 1) / 2."""

    _own: ClassVar = {"alpha": Constraint(lower=0.0), "beta": Constraint(lower=0.0)}
    _searches = 2
    _own_starts: ClassVar[tuple[dict[str, float], ...]] = (
        {"alpha": 1.0, "beta": 1.0},
        {"alpha": 0.2, "beta": 0.4},
        {"alpha": 5.0, "beta": 0.6},
    )

    def _log_z(self, x: Array) -> Array:
        return log(self.alpha) + self.beta * x

    def _logit(self, x: Array) -> Array:
        return logit_from_w(self._log_z(x)) - LOG2

    def _log_logit_slope(self, x: Array) -> Array:
        return log(self.beta) + (self._log_z(x) - logcdf_from_w(self._log_z(x)))

    def _base_logit(self, logit: Array) -> Array:
        return (w_from_logit(logit + LOG2) - log(self.alpha)) / self.beta
