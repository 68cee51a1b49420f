"""The shapes of any family: its mode, its quantile measures, and the course of its hazard."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.isolation import isolated_members
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import on_axis, origin, support
from jaxweib.distributions.evaluation import promote, quantile, unshifted
from jaxweib.distributions.properties.breaks import stated_on_axis
from jaxweib.distributions.properties.quadrature import FINE_LEVELS, over_batch
from jaxweib.distributions.properties.rules import rule_of
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.panels import PANEL_NODES
from jaxweib.numerics.roots import increasing_root
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_HAZARD_SHAPES = np.array(["constant", "increasing", "decreasing", "unimodal", "bathtub", "other"])


def _likeliest_whole(dist: Lifetime, low: Array, high: Array) -> Array:
    """The first whole number from `low` to `high` after which the probability no longer rises."""

    def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        k = jnp.floor((low + high) / 2)
        rises = on_axis(dist, "logpdf", k + 1) > on_axis(dist, "logpdf", k)
        return jnp.where(rises, k + 1, low), jnp.where(rises, high, k)

    dist = lax.stop_gradient(dist)
    return lax.while_loop(lambda bracket: bracket[0] < bracket[1], halve, (low, high))[0]


def _mode(dist: Lifetime) -> Array:
    bare = unshifted(dist)
    rule = rule_of(lax.stop_gradient(bare))
    v, logpdf = rule.v[: rule.panels], rule.logpdf[: rule.panels]
    best = jnp.nanargmax(logpdf)
    if dist.support == "integer":
        beside = jnp.clip(best + np.array([-1, 1]), 0, len(v) - 1)
        return _likeliest_whole(bare, *jnp.floor(rule.time[beside]))
    at_start: Any = False
    if dist.support != "real":
        noise = 1e3 * jnp.finfo(v.dtype).eps * (1 + jnp.abs(logpdf[0]) + jnp.abs(v[0]))
        unbounded = logpdf[0] > logpdf[jnp.argmax(v > 0.9 * v[0])] + noise
        at_start = unbounded | (logpdf[best] <= logpdf[0] + noise)
    # Panels of no width repeat a node, once for each distribution in the outline.
    reach = PANEL_NODES * len(definition_of(dist).outline(dist)) + 1
    low, start, high = (
        jnp.where(at_start, 0, v[jnp.clip(best + k, 0, len(v) - 1)]) for k in (-reach, 0, reach)
    )
    breaks = [rule.axis.coordinate(y) for y in stated_on_axis(bare)]
    margin = 64 * jnp.finfo(v.dtype).eps * (1 + jnp.abs(start))
    for place in map(lax.stop_gradient, breaks):
        low = jnp.where(place < start, jnp.maximum(low, place + margin), low)
        high = jnp.where(place > start, jnp.minimum(high, place - margin), high)

    def fall(v: Array) -> Array:
        slope = jax.jvp(
            lambda v: on_axis(bare, "logpdf", rule.axis.time(v)), (v,), (jnp.ones_like(v),)
        )[1]
        return jnp.where(at_start, v, -slope)

    peak = rule.axis.time(increasing_root(fall, start, low, high))
    for place in breaks:
        # The density may be highest on one side of a jump, where it has no slope of 0.
        sides = rule.axis.time(place + jnp.stack([-margin, margin]))
        height = on_axis(bare, "logpdf", sides).max()
        wins = (height >= logpdf[best]) & ~(on_axis(bare, "logpdf", peak) > height)
        peak = jnp.where(wins, rule.axis.time(place), peak)
    if dist.support != "real":
        peak = origin(dist) + jnp.where(at_start, 0, peak)
    if not definition_of(dist).bounded:
        return peak
    # Nodes crowd at an end, where the slope of the density means nothing.
    on_end = logpdf[np.array([0, -1])] >= logpdf[best] - 1e-9
    lower, upper = support(dist)
    return jnp.where(on_end[0], lower, jnp.where(on_end[1], upper, peak))


@program(least=Effort.LIGHT)
@isolated_members
def mode(dist: Lifetime) -> Array:
    """Where the density is highest."""
    dist, _ = promote(dist, 1.0)
    value = 0 if dist.support == "nonnegative" else over_batch(_mode, dist)
    return jnp.where(is_valid(dist), value, jnp.full_like(jax.tree.leaves(dist)[0], jnp.nan))


@program(static="kurtosis")
@isolated_members
def octile_ratio(dist: Lifetime, kurtosis: bool) -> Array:
    """Bowley's skewness, or Moors's kurtosis."""
    dist, one = promote(unshifted(dist), 1.0)
    shares = np.arange(1, 8).reshape(-1, *[1] * len(dist.batch_shape)) / 8
    e1, e2, e3, e4, e5, e6, e7 = quantile(dist, jnp.asarray(shares, one.dtype), upper_tail=False)
    return ((e7 - e5) + (e3 - e1) if kurtosis else (e6 - e4) - (e4 - e2)) / (e6 - e2)


def _hazard_course(dist: Lifetime) -> Array:
    """An index into `_HAZARD_SHAPES`, from the hazard's moves that rounding cannot explain."""
    rule, dist = rule_of(dist, FINE_LEVELS), unshifted(dist)
    t = rule.time[: rule.panels]
    t = jnp.floor(t) if dist.support == "integer" else t
    log_hazard, w = (on_axis(dist, hook, t) for hook in ("log_hazard", "log_cumhazard"))
    if dist.support == "integer":
        log_hazard = jnp.where(rule.log_weight > -25, log_hazard, jnp.nan)
    lost = jnp.exp(jnp.exp(w)) if definition_of(dist).coarse else jnp.exp(w)
    lost += 1e5 * (definition_of(dist).integrated or dist.support == "integer")
    size = 1 + jnp.abs(log_hazard) + jnp.abs(rule.logpdf[: rule.panels]) + lost
    noise = (
        300
        * jnp.finfo(t.dtype).eps
        * (size + jnp.minimum(jnp.abs(rule.axis.log_slope(rule.v[: len(t)])), 1e3))
    )
    change = jnp.diff(log_hazard)
    signs = jnp.where(jnp.abs(change) > noise[1:] + noise[:-1], jnp.sign(change), 0)
    latest = signs[lax.cummax(jnp.where(signs != 0, jnp.arange(len(signs)), 0))]
    turns = jnp.sum(latest[1:] * latest[:-1] < 0)
    first = signs[jnp.argmax(signs != 0)]
    return jnp.where(first == 0, 0, jnp.minimum(2 * turns + jnp.where(first > 0, 1, 2), 5))


@program(least=Effort.LIGHT)
def _hazard_courses(dist: Lifetime) -> tuple[Array, Array]:
    dist, _ = promote(dist, 1.0)
    return over_batch(_hazard_course, dist), is_valid(dist)


def hazard_shape(dist: Lifetime) -> Any:
    """The name of the hazard's shape, or an array of names."""
    courses, valid = _hazard_courses(lax.stop_gradient(dist))
    if isinstance(courses, jax.core.Tracer):
        raise TypeError("hazard_shape gives words, so it cannot run under jax.jit or jax.vmap")
    names = np.where(np.asarray(valid), _HAZARD_SHAPES[np.asarray(courses)], "invalid")
    return names if names.ndim else str(names)
