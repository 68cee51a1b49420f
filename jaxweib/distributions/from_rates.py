"""The distribution function of a family that gives only its density, or only its hazard."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions import ends
from jaxweib.distributions.interface import Lifetime
from jaxweib.models.hooks import defines
from jaxweib.numerics.cumulative import Tail, tail_integral
from jaxweib.numerics.elementary import LOG2, log, log1mexp, softplus
from jaxweib.numerics.logspace import w_from_smaller_tail
from jaxweib.numerics.tails import w_from_logcdf

MOST_TERMS = 4096
"""How many probabilities of a family on the whole numbers are summed."""


class Line(NamedTuple):
    """A support laid out along the real line v, on which a power of the distance from an end is a
    straight line in logarithms. An end that is infinite stands here as 0."""

    lower: Array
    upper: Array
    below: Array
    above: Array

    @classmethod
    def of(cls, dist: Lifetime) -> "Line":
        dtype = jnp.result_type(*jax.tree.leaves(dist))
        lower, upper = (jnp.asarray(end, dtype) for end in ends.support(dist))
        below, above = jnp.isfinite(lower), jnp.isfinite(upper)
        return cls(jnp.where(below, lower, 0), jnp.where(above, upper, 0), below, above)

    @property
    def unit(self) -> Array:
        return jnp.where(self.below & self.above, self.upper - self.lower, 1)

    def time(self, v: Array) -> Array:
        rise, fall, both = jnp.exp(v), jnp.exp(-v), self.below & self.above
        from_lower = self.lower + self.unit * jnp.where(both, jax.nn.sigmoid(v), rise)
        from_upper = self.upper - self.unit * jnp.where(both, jax.nn.sigmoid(-v), fall)
        beside = jnp.where(self.below & ~(self.above & (v > 0)), from_lower, from_upper)
        return jnp.where(self.below | self.above, beside, jnp.sinh(v))

    def _distances(self, t: Array) -> tuple[Array, Array]:
        rise, room = t - self.lower, self.upper - t
        return log(jnp.where(self.below, rise, 1)), log(jnp.where(self.above, room, 1))

    def place(self, t: Array) -> Array:
        rise, room = self._distances(t)
        return jnp.where(self.below | self.above, rise - room, jnp.arcsinh(t))

    def log_slope(self, v: Array, t: Array) -> Array:
        """Of `time`. It is taken at the rounded t, as the density is."""
        beside = sum(self._distances(t)) - log(self.unit)
        return jnp.where(self.below | self.above, beside, softplus(2 * v) - v - LOG2)

    def reach(self) -> tuple[Array, Array]:
        """The least and the greatest v at which a time keeps enough digits."""
        info = jnp.finfo(self.lower.dtype)
        # Beyond `most`, the square of a time overflows in a second derivative.
        least, most = float(info.eps) ** 0.58, -0.3 * math.log(info.tiny)
        low, high = (log(least * jnp.abs(end) / self.unit) for end in (self.lower, self.upper))
        return lax.stop_gradient((jnp.maximum(low, -most), jnp.minimum(-high, most)))


def rate_hook(dist: Lifetime) -> str:
    return "_log_hazard" if defines(dist, "_log_hazard") else "_logpdf"


def _rate(dist: Lifetime, v: Array) -> tuple[Array, Array]:
    """The log of the density or the hazard along the line, and where it was truly taken."""
    line = Line.of(dist)
    t = line.time(v)
    return getattr(dist, rate_hook(dist))(t) + line.log_slope(v, t), line.place(t)


def _outward_slopes(dist: Lifetime, shape: tuple[int, ...]) -> Array:
    """The slopes with which `_rate` goes on beyond the two ends of the line's reach."""
    low, high = (jnp.broadcast_to(x, shape) for x in Line.of(dist).reach())
    anchors = jnp.stack([jnp.stack([low, high]), jnp.stack([low + 2, high - 2])])
    usable = (jnp.abs(_rate(lax.stop_gradient(dist), anchors)[0]) < 1e4).all(0)
    # Where the formula has overflowed, it must not see the derivatives of the parameters.
    masked = jax.tree.map(lambda x: jnp.where(usable, x, lax.stop_gradient(x)), dist)
    (outer, inner), (far, near) = _rate(masked, anchors)
    return jnp.where(usable, outer - inner, -1) / lax.stop_gradient(jnp.abs(far - near))


def _extended(params: tuple[Any, Array, Array], v: Array) -> Array:
    dist, falling, rising = params
    low, high = Line.of(dist).reach()
    inside = jnp.where(v < low, low, jnp.where(v > high, high, v))
    return _rate(dist, inside)[0] + jnp.where(v < low, falling, -rising) * (inside - v)


def tail(dist: Lifetime, t: Array) -> Tail:
    dist = jax.tree.map(lambda x: jnp.asarray(x, t.dtype), dist)
    params = dist, *_outward_slopes(dist, dist.batch_shape)
    return tail_integral(_extended, params, Line.of(dist).place(t), rate_hook(dist) == "_logpdf")


def log_cumhazard(dist: Lifetime, t: Array) -> Array:
    """It is NaN for a density whose integral is not 1."""
    if dist.support == "integer":
        return _summed(dist, t)
    upper, value, total = tail(dist, t)
    if rate_hook(dist) == "_log_hazard":
        return value
    w = jnp.where(
        upper, log(-jnp.where(upper, value, -1)), w_from_logcdf(jnp.where(upper, -1, value))
    )
    return jnp.where(jnp.abs(total - 1) < _slack(t), w, jnp.nan)


def _slack(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** 0.4


def whole_terms(dist: Lifetime, like: Array) -> Array:
    """The logs of the probabilities, or of the hazards, at 0, 1, 2, ... along a new first axis."""
    k = np.arange(MOST_TERMS, dtype=like.dtype).reshape(-1, *[1] * like.ndim)
    return ends.on_axis(dist, rate_hook(dist), jnp.asarray(k))


def _summed(dist: Lifetime, t: Array) -> Array:
    t = jnp.broadcast_to(t, np.broadcast_shapes(t.shape, dist.batch_shape))
    terms, index = whole_terms(dist, t), jnp.clip(t, 0, MOST_TERMS - 1).astype(jnp.int32)

    def at_t(sums: Array) -> Array:
        return jnp.take_along_axis(sums, index[None], 0)[0]

    if rate_hook(dist) == "_log_hazard":
        certain = terms >= 0
        steps = jnp.where(certain, jnp.inf, -log1mexp(jnp.where(certain, -1, terms)))
        sums = jnp.cumsum(steps, 0)
        return jnp.where((t < MOST_TERMS) | (sums[-1] > 745), log(at_t(sums)), jnp.nan)
    p = jnp.exp(terms)
    below, rest = jnp.cumsum(p, 0), 1 - p.sum(0)
    ended = rest < 1e4 * jnp.finfo(t.dtype).eps
    later = lax.cumsum(jnp.concatenate([p[1:], 0 * p[:1]]), 0, reverse=True)
    logs = [at_t(below), at_t(later) + jnp.where(ended, 0, rest)]
    logs = [jnp.where(x > 0, log(jnp.where(x > 0, x, 1)), -jnp.inf) for x in logs]
    # What the sum lacks must lie beyond its last term, which is then not negligible.
    sound = (jnp.abs(rest) < _slack(t)) | ((rest > 0) & (p[-1] > 1e-8 * rest / MOST_TERMS))
    return jnp.where(sound & (ended | (t < MOST_TERMS)), w_from_smaller_tail(*logs), jnp.nan)
