"""Chen's bathtub distribution, and its extension with a scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Positive
from jaxweib.models.definition import Params
from jaxweib.models.sample_scale import Coordinates, Frame, frame_of
from jaxweib.numerics.tails import logit_from_w, w_from_logit


class XieTangGoh(Distribution):
    r"""The distribution of Xie, Tang and Goh, also called the modified Weibull extension.

    $$S(t) = \exp\left(\lambda \alpha \left(1 - \exp((t / \alpha)^\beta)\right)\right)$$

    Its hazard is a bathtub for $\beta < 1$. At $\alpha = 1$ it is Chen's distribution.

    Args:
        lam: The level of the hazard, $\lambda$, above 0.
        alpha: The scale, above 0, in the unit of time.
        beta: The shape, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.XieTangGoh(lam=0.01, alpha=50.0, beta=0.7)
        >>> round(float(d.sf(50.0)), 4)
        0.4235

    References:
        Xie, M., Tang, Y. and Goh, T. N. (2002). A modified Weibull extension with bathtub-shaped
        failure rate function. *Reliability Engineering and System Safety* 76, 279-285.
    """

    lam: Positive
    alpha: Positive
    beta: Positive

    # A second optimum is often where lam alpha is tiny, near the log-Weibull.
    _searches = 4

    def _log_z(self, t: Array) -> Array:
        return self.beta * (jnp.log(t) - jnp.log(self.alpha))

    def _log_cumhazard(self, t: Array) -> Array:
        return jnp.log(self.lam) + jnp.log(self.alpha) + logit_from_w(self._log_z(t))

    def _log_hazard(self, t: Array) -> Array:
        rate = jnp.log(self.lam) + jnp.log(self.beta) + jnp.log(self.alpha) - jnp.log(t)
        return rate + self._log_z(t) + jnp.exp(self._log_z(t))

    def _axis_quantile(self, w: Array) -> Array:
        log_z = w_from_logit(w - jnp.log(self.lam) - jnp.log(self.alpha))
        return jnp.log(self.alpha) + log_z / self.beta

    @classmethod
    def _start(cls, data: Data) -> Params:
        return _ByLevel.from_params(_ByLevel._start(data))._member().params

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Coordinates:
        return (Coordinates if fixed else _LevelCoordinates).of(cls, data, fixed, covering)


class _Rewritten(Distribution):
    """The same distribution in other parameters."""

    def _member(self) -> XieTangGoh:
        raise NotImplementedError

    def _log_cumhazard(self, t: Array) -> Array:
        return self._member()._log_cumhazard(t)

    def _log_hazard(self, t: Array) -> Array:
        return self._member()._log_hazard(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self._member()._axis_quantile(w)


class Chen(_Rewritten):
    r"""Chen's distribution, which has a bathtub hazard with only two parameters.

    $$S(t) = \exp\left(\lambda \left(1 - \exp(t^\beta)\right)\right)$$

    The hazard is a bathtub for $\beta < 1$, and otherwise rises. The family has no scale, so the
    unit of time matters. `jw.XieTangGoh` adds one.

    Args:
        lam: The level of the hazard, $\lambda$, above 0.
        beta: The shape, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.Chen(lam=0.5, beta=0.7)
        >>> round(float(d.sf(1.0)), 4)
        0.4235

    References:
        Chen, Z. (2000). A new two-parameter lifetime distribution with bathtub shape or increasing
        failure rate function. *Statistics and Probability Letters* 49, 155-161.
    """

    lam: Positive
    beta: Positive

    def _member(self) -> XieTangGoh:
        return XieTangGoh.from_params(self.params | {"alpha": jnp.ones_like(self.beta, shape=())})

    @classmethod
    def _start(cls, data: Data) -> Params:
        """Members with the sample's centre. One has its spread, and two are wider."""
        frame = frame_of(cls, data)
        beta = 2 ** -jnp.arange(0, 16, 0.125, frame.spread.dtype) * 1.3 / frame.spread
        share = jnp.maximum(data.failures / data.n, 1e-9)
        lam = 0.56 * share * jnp.exp(-logit_from_w(beta * frame.center))
        # On Weibull paper, the slope at the centre.
        _, slope = jax.jvp(logit_from_w, (beta * frame.center,), (beta,))
        gentle = (slope * frame.spread < 1.4) & (lam > jnp.finfo(lam.dtype).tiny ** 0.8)
        chosen = jnp.minimum(jnp.argmax(gentle) + jnp.array([0, 4, 24]), len(beta) - 1)
        return {"lam": lam[chosen], "beta": beta[chosen]}


class _ByLevel(_Rewritten):
    """With lam alpha as a parameter, `alpha` and `beta` are a scale and a shape like Weibull's."""

    level: Positive
    alpha: Positive
    beta: Positive

    _located = ("alpha", "beta")

    def _member(self) -> XieTangGoh:
        lam = self.level / self.alpha
        return XieTangGoh.from_params({"lam": lam, "alpha": self.alpha, "beta": self.beta})

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        return [{"level": level} for level in (0.3, 1e-3, 5.0, 1e-8)]


class _LevelCoordinates(Coordinates):
    def _by_level(self) -> Coordinates:
        return Coordinates(_ByLevel, {}, self.frame, self.covering)

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        return _ByLevel.from_params(self._by_level().params(u))._member().params

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        level = params["lam"] * params["alpha"]
        return self._by_level().coordinates({**params, "level": level})
