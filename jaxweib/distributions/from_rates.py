"""The distribution function of a family that gives only its density, or only its hazard."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions import ends
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.properties.breaks import stated_breaks
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.cumulative import Tail, tail_integral
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.numerics.line import Line
from jaxweib.numerics.logspace import w_from_smaller_tail
from jaxweib.numerics.tails import w_from_logcdf

MOST_TERMS = 4096
"""How many probabilities of a family on the whole numbers are summed."""


def line_of(dist: Lifetime) -> Line:
    dtype = jnp.result_type(*jax.tree.leaves(dist))
    return Line.between(*(jnp.asarray(end, dtype) for end in ends.support(dist)))


def _rate(dist: Lifetime, v: Array) -> tuple[Array, Array]:
    """The log of the density or the hazard along the line, and where it was truly taken."""
    line, definition = line_of(dist), definition_of(dist)
    t = line.time(v)
    return getattr(definition, definition.rate)(dist, t) + line.log_slope(v, t), line.place(t)


def _outward_slopes(dist: Lifetime, shape: tuple[int, ...]) -> Array:
    """The slopes with which `_rate` goes on beyond the two ends of the line's reach."""
    low, high = (jnp.broadcast_to(x, shape) for x in line_of(dist).reach())
    anchors = jnp.stack([jnp.stack([low, high]), jnp.stack([low + 2, high - 2])])
    usable = (jnp.abs(_rate(lax.stop_gradient(dist), anchors)[0]) < 1e4).all(0)
    # Where the formula has overflowed, it must not see the derivatives of the parameters.
    masked = jax.tree.map(lambda x: jnp.where(usable, x, lax.stop_gradient(x)), dist)
    (outer, inner), (far, near) = _rate(masked, anchors)
    return jnp.where(usable, outer - inner, -1) / lax.stop_gradient(jnp.abs(far - near))


def _extended(params: tuple[Any, Array, Array], v: Array) -> Array:
    dist, falling, rising = params
    low, high = line_of(dist).reach()
    inside = jnp.where(v < low, low, jnp.where(v > high, high, v))
    return _rate(dist, inside)[0] + jnp.where(v < low, falling, -rising) * (inside - v)


def tail(dist: Lifetime, t: Array) -> Tail:
    dist = jax.tree.map(lambda x: jnp.asarray(x, t.dtype), dist)
    params = dist, *_outward_slopes(dist, dist.batch_shape)
    is_density = definition_of(dist).rate == "logpdf"
    line, breaks = line_of(dist), []
    lower, upper = ends.support(dist)
    for time in stated_breaks(dist):
        inside = (time > lower) & (time < upper)
        breaks.append(line.place(jnp.where(inside, time, line.time(jnp.zeros_like(time)))))
    return tail_integral(_extended, params, line.place(t), is_density, breaks)


def log_cumhazard(dist: Lifetime, t: Array) -> Array:
    """It is NaN for a density whose integral is not 1."""
    if dist.support == "integer":
        return _summed(dist, t)
    upper, value, total = tail(dist, t)
    if definition_of(dist).rate == "log_hazard":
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
    return ends.on_axis(dist, definition_of(dist).rate, jnp.asarray(k))


def _summed(dist: Lifetime, t: Array) -> Array:
    t = jnp.broadcast_to(t, np.broadcast_shapes(t.shape, dist.batch_shape))
    terms, index = whole_terms(dist, t), jnp.clip(t, 0, MOST_TERMS - 1).astype(jnp.int32)

    def at_t(sums: Array) -> Array:
        return jnp.take_along_axis(sums, index[None], 0)[0]

    if definition_of(dist).rate == "log_hazard":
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
