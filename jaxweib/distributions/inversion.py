"""Quantiles by a search, for a family that gives no formula for them."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.distributions import ends
from jaxweib.distributions.definition import Lifetime
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log
from jaxweib.numerics.roots import increasing_root
from jaxweib.numerics.tails import cdf_from_w

_REMOTE = math.log(1e-9)
"""Beyond this log probability, a formula may overflow to NaN before it reaches the quantile."""


def axis_quantile(dist: Lifetime, w: Array) -> Array:
    """The inverse of the log cumulative hazard, on the family's axis."""
    w = jnp.broadcast_to(w, jnp.broadcast_shapes(jnp.shape(w), dist.batch_shape))
    if dist.support == "integer":
        return log(_first_whole(*lax.stop_gradient((dist, w))))
    return ends.between_ends(dist, lambda w: _continuous_quantile(dist, w), w)


def _continuous_quantile(dist: Lifetime, w: Array) -> Array:
    if not definition_of(dist).bounded:
        return _root(dist, w, jnp.zeros_like(w), 1)
    # A level may be so remote that its time cannot be told from the end of the support.
    bulk = ends.reach(dist) if dist.support == "real" else 0
    center, inner = ends.middle(dist), ends.inner_ends(dist, bulk=bulk)
    finite = [jnp.where(jnp.isfinite(x), x, center) for x in inner]
    times = jnp.stack([jnp.broadcast_to(x, dist.batch_shape) for x in (*finite, center)])
    first, last, usual = lax.stop_gradient(ends.on_axis(dist, "log_cumhazard", times))
    before, after = jnp.isfinite(inner[0]) & (w <= first), jnp.isfinite(inner[1]) & (w >= last)
    # The search's tolerance is absolute near 0, so a tiny distribution needs a unit of its own.
    unit = jnp.minimum(bulk, 1) if dist.support == "real" else 1
    start = jnp.broadcast_to(_coordinate(dist, center, unit), w.shape)
    y = _root(dist, jnp.where(before | after, jnp.clip(usual, -3, 1), w), start, unit)
    end = jnp.where(before, finite[0], finite[1])
    end = end if dist.support == "real" else _coordinate(dist, end, unit)
    return jnp.where(before | after, end, y)


def _coordinate(dist: Lifetime, t: Array, unit: Array | int) -> Array:
    return jnp.arcsinh(t / unit) if dist.support == "real" else log(t - ends.origin(dist))


def _root(dist: Lifetime, w: Array, start: Array, unit: Array | int) -> Array:
    real = dist.support == "real"
    if (ppf := definition_of(dist).ppf) is not None:
        guess = _coordinate(dist, ppf(dist, cdf_from_w(w)), unit)
        start = jnp.where(jnp.isfinite(guess), guess, start)

    def excess(v: Array) -> Array:
        t = unit * jnp.sinh(v) if real else ends.origin(dist) + jnp.exp(v)
        return ends.on_axis(dist, "log_cumhazard", t) - w

    info = jnp.finfo(w.dtype)
    reach, remote = -math.log(info.tiny) - 1, (w < _REMOTE) | (w > math.log(-_REMOTE))
    slack = jnp.where(remote, jnp.inf, float(info.eps) ** 0.3)
    start = lax.stop_gradient(start)
    root = increasing_root(excess, start, -reach, reach, slack)
    return unit * jnp.sinh(root) if real else root


def _first_whole(dist: Lifetime, w: Array) -> Array:
    """The least whole number at which the log cumulative hazard has reached w."""
    eps = float(jnp.finfo(w.dtype).eps)
    # `ppf(cdf(k))` is k, although the round trip moves w.
    level = w - eps * (8 * (1 + jnp.abs(w)) + jnp.minimum(jnp.exp(jnp.exp(w)), eps**-0.5))

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        low, high, _ = state
        return (high - low > 1) & (low < 0.25 / eps)

    def narrow(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, undefined = state
        k = jnp.where(high == jnp.inf, 2 * low + 2, jnp.floor((low + high) / 2))
        found, active = ends.on_axis(dist, "log_cumhazard", jnp.maximum(k, 0)), unsettled(state)
        rises, falls = active & (found < level), active & ~(found < level)
        undefined = jnp.where(falls, jnp.isnan(found - level), undefined)
        return jnp.where(rises, k, low), jnp.where(falls, k, high), undefined

    first = jnp.full_like(w, -1), jnp.full_like(w, jnp.inf), jnp.zeros(w.shape, bool)
    _, high, undefined = lax.while_loop(lambda state: unsettled(state).any(), narrow, first)
    return jnp.where(undefined, jnp.nan, high)
