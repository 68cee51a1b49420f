"""F = I(a, b, G), the regularised incomplete beta function."""

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.ends import is_regular
from jaxweib.distributions.generators.kumaraswamy import FAR, TwoShapes
from jaxweib.distributions.location_scale import center_spread_at
from jaxweib.numerics.elementary import log
from jaxweib.numerics.gamma import log_beta
from jaxweib.numerics.incomplete_beta import log_betainc, log_betainc_inverse
from jaxweib.numerics.logspace import w_from_smaller_tail
from jaxweib.numerics.tails import logcdf_from_w, w_from_logit, w_from_tails

_SCALED = 80.0
"""Above this w, the cumulative hazard is b times the base's to the last digit."""


class BetaGenerated(TwoShapes):
    """F = I(a, b, G), the regularised incomplete beta function; Eugene, Lee and Famoye (2002)."""

    def _transform(self, w: Array) -> Array:
        far = w > _SCALED
        near = jnp.where(far, 0, w)
        tails = log_betainc(self.a, self.b, logcdf_from_w(near), -jnp.exp(near))
        return jnp.where(far, w + log(self.b), w_from_tails(*tails))

    def _untransform(self, w: Array) -> Array:
        far = w > _SCALED
        near = jnp.where(far, 0, w)
        tails = log_betainc_inverse(self.a, self.b, logcdf_from_w(near), -jnp.exp(near))
        return jnp.where(far, w - log(self.b), w_from_smaller_tail(*tails))

    def _logpdf(self, t: Array) -> Array:
        base = self.base
        logcdf, logsf = base._logcdf(t), base._logsf(t)
        # f / (G (1 - G)) is the sum of the two hazards, of which the larger does not cancel.
        lower = logcdf < logsf
        slope = jnp.where(lower, base._log_reversed_hazard(t) - logsf, base._log_hazard(t) - logcdf)
        return self.a * logcdf + self.b * logsf + slope - log_beta(self.a, self.b)

    def _log_hazard(self, t: Array) -> Array:
        far = self.base._log_cumhazard(t) > FAR
        limit = log(self.b) + self.base._log_hazard(t)
        return jnp.where(far, limit, self._logpdf(t) - self._logsf(t))

    def _center_spread(self) -> tuple[Array, Array]:
        """A stand-in that needs no inverse: the base's quantiles at the beta's shoulders."""
        if not is_regular(self):
            return self.base._center_spread()
        mean = log(self.a + 0.5) - 1 / self.a - (log(self.b + 0.5) - 1 / self.b)
        spread = jnp.sqrt(sum(1 / k**2 + 1 / (k + 0.5) for k in (self.a, self.b)))
        return center_spread_at(self.base, w_from_logit(mean - spread), w_from_logit(mean + spread))
