"""F = 1 - (1 - G^a)^b."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.exponentiated import raise_cdf
from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.numerics.elementary import log

FAR = 4.6
"""Above this w, 1 - G is below 1e-43, and 1 - G^a is a (1 - G) to the last digit."""


class TwoShapes(Generated):
    """F behaves like G^a in the lower tail, and S like (1 - G)^b in the upper."""

    _own: ClassVar = {"a": Constraint(lower=0.0), "b": Constraint(lower=0.0)}
    _searches = 4
    _smooth_quantiles = True
    _own_starts = tuple({"a": a, "b": b} for a, b in [(1, 1), (0.2, 0.1), (5, 0.3), (0.5, 5)])


class Kumaraswamy(TwoShapes):
    """F = 1 - (1 - G^a)^b; Cordeiro and de Castro (2011)."""

    def _transform(self, w: Array) -> Array:
        return log(self.b) + raise_cdf(w, log(self.a))

    def _untransform(self, w: Array) -> Array:
        return raise_cdf(w - log(self.b), -log(self.a))

    def _log_hazard(self, t: Array) -> Array:
        base, w = self.base, self.base._log_cumhazard(t)
        far = w > FAR
        log_odds = self.a * base._logcdf(t) + jnp.exp(raise_cdf(jnp.where(far, 0, w), log(self.a)))
        near = log(self.a) + log_odds + base._log_reversed_hazard(t)
        return log(self.b) + jnp.where(far, base._log_hazard(t), near)
