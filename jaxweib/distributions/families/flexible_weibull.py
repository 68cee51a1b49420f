"""The flexible Weibull distribution."""

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import frame_of
from jaxweib.numerics.elementary import log, softplus


class FlexibleWeibull(Distribution):
    r"""The flexible Weibull distribution.

    $$S(t) = \exp\left(-\exp(\alpha t - \beta / t)\right)$$

    The hazard increases everywhere if and only if $\alpha \beta > 27/64$. Otherwise it rises, falls
    and rises again.

    Args:
        alpha: It is above 0, and governs the late failures. Its unit is 1 over that of time.
        beta: It is above 0, and governs the early failures. Its unit is that of time.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.FlexibleWeibull(alpha=0.5, beta=2.0)
        >>> round(float(d.sf(2.0)), 4)
        0.3679

    References:
        Bebbington, M., Lai, C. D. and Zitikis, R. (2007). A flexible Weibull extension.
        *Reliability Engineering and System Safety* 92, 719-726.
    """

    alpha: Positive
    beta: Positive

    def _log_cumhazard(self, t: Array) -> Array:
        return self.alpha * t - self.beta / t

    def _log_slope(self, t: Array) -> Array:
        # log(alpha + beta / t^2), whose second term overflows for small t.
        return log(self.alpha) + softplus(log(self.beta) - log(self.alpha) - 2 * log(t))

    def _axis_quantile(self, w: Array) -> Array:
        root_alpha, root_beta = jnp.sqrt(self.alpha), jnp.sqrt(self.beta)
        return log(root_beta) - log(root_alpha) + jnp.arcsinh(w / (2 * root_alpha * root_beta))

    @classmethod
    def _start(cls, data: Data) -> Params:
        """The curves through two points of the sample: its shoulders, then its ends."""
        frame = frame_of(cls, data)
        shoulder = jnp.minimum(frame.center + frame.spread, frame.high + frame.spread / 4)
        early = jnp.exp(jnp.stack([frame.center - frame.spread, frame.low - frame.spread / 8]))
        late = jnp.exp(jnp.stack([shoulder, frame.high]))
        below, above = jnp.array([[1.9, 3.0], [0.7, 1.2]], late.dtype)
        ratio = early / late
        beta = early * (below + above * ratio) / (1 - ratio**2)
        return {"alpha": (above + beta / late) / late, "beta": beta}
