"""The truncated Weibull-Rayleigh distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.families.rayleigh import Rayleigh
from jaxweib.distributions.generators.exponentiated import raise_cdf
from jaxweib.distributions.generators.generated import Generated
from jaxweib.distributions.generators.kumaraswamy import FAR
from jaxweib.distributions.hooks import SPREAD_POINTS
from jaxweib.models.constraints import Positive
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import Frame
from jaxweib.numerics.elementary import expm1, log, softplus
from jaxweib.numerics.logspace import log_sum, w_from_smaller_tail
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w, w_from_logit

_MIDDLE = -0.4
"""A log cumulative hazard near the median's."""

_UNCHANGED = 80.0
"""Above this w, the cumulative hazard is the Rayleigh's to the last digit."""


class TruncatedWeibullRayleigh(Generated):
    r"""The truncated Weibull-Rayleigh distribution.

    $$
    F(t) = \frac{1 - \exp(-a G^b)}{1 - e^{-a}},
    \qquad G = 1 - \exp\left(-\frac{t^2}{2 \sigma^2}\right)
    $$

    It is a Weibull distribution function, truncated to the interval from 0 to 1, taken at the
    Rayleigh's distribution function $G$.

    Args:
        a: The rate of the truncated Weibull, above 0.
        b: Its shape, above 0.
        sigma: The scale of the underlying Rayleigh, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.TruncatedWeibullRayleigh(a=2.0, b=1.5, sigma=10.0)
        >>> round(float(d.cdf(10.0)), 4)
        0.4506

    References:
        Ünal and Özel, who fit it as a rival of the OGHLW-Rayleigh.
    """

    a: Positive
    b: Positive
    sigma: Positive

    _family = Rayleigh
    _smooth_quantiles = True
    _located = ("sigma", "b")
    # A large `a` leaves a Weibull of shape 2 b, and near it there is often a second optimum.
    _searches = 3

    @classmethod
    def _band(cls, a: Array) -> tuple[Array, Array]:
        """The centre and the spread of log(-log G^b), where G is the Rayleigh's F."""
        one = jnp.ones_like(a)
        member = cls.from_params({"a": a, "b": one, "sigma": one})
        high, low = (log(-logcdf_from_w(member._untransform(w * one))) for w in SPREAD_POINTS)
        return (low + high) / 2, (high - low) / 2

    def _center_spread(self) -> tuple[Array, Array]:
        """The spread is right for a very small or large `b`, and near enough between."""
        middle, width = self._band(self.a)
        return self._axis_quantile(_MIDDLE + 0 * middle), width / 2 / softplus(log(self.b) - middle)

    @classmethod
    def _locate(cls, center: Array, spread: Array, others: Params) -> dict[str, Array]:
        middle, width = cls._band(others["a"])
        b = jnp.exp(middle) * expm1(width / 2 / spread)
        member = cls.from_params({"a": others["a"], "b": b, "sigma": jnp.ones_like(b)})
        return {"sigma": jnp.exp(center - member._center_spread()[0]), "b": b}

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        return [{"a": a} for a in (1.5, 15.0, 5.0, 300.0)]

    def _log_total(self) -> Array:
        return logcdf_from_w(log(self.a))

    def _transform(self, w: Array) -> Array:
        far = w > _UNCHANGED
        raised, log_a = raise_cdf(jnp.where(far, 0, w), log(self.b)), log(self.a)
        logcdf = logcdf_from_w(log_a + logcdf_from_w(raised))
        logsf = logcdf_from_w(log_a - jnp.exp(raised)) - self.a * cdf_from_w(raised)
        total = self._log_total()
        return jnp.where(far, w, w_from_smaller_tail(logcdf - total, logsf - total))

    def _untransform(self, w: Array) -> Array:
        far = w > _UNCHANGED
        near, total, log_a = jnp.where(far, 0, w), self._log_total(), log(self.a)
        # a G^b is -log(1 - F (1 - e^-a)), and a (1 - G^b) is log(1 + S (e^a - 1)).
        logcdf = logcdf_from_w(near) + total
        lower = w_from_smaller_tail(logcdf, log_sum([-self.a, total - jnp.exp(near)])) - log_a
        upper = w_from_logit(total + self.a - jnp.exp(near)) - log_a
        return jnp.where(far, w, raise_cdf(w_from_smaller_tail(lower, upper), -log(self.b)))

    def _cdf(self, t: Array) -> Array:
        log_a = log(self.a)
        return cdf_from_w(log_a + self.b * self.base._logcdf(t)) / cdf_from_w(log_a)

    def _logpdf(self, t: Array) -> Array:
        log_raised = self.b * self.base._logcdf(t)
        constant = log(self.a) + log(self.b) - self._log_total()
        inner = log_raised + self.base._log_reversed_hazard(t)
        return constant + inner - self.a * jnp.exp(log_raised)

    def _log_hazard(self, t: Array) -> Array:
        far = self.base._log_cumhazard(t) > FAR
        return jnp.where(far, self.base._log_hazard(t), self._logpdf(t) - self._logsf(t))
