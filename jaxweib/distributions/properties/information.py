"""The Fisher information in one observation, by quadrature."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions import evaluation
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import at_zero, on_axis, origin, steep_ends, support
from jaxweib.distributions.properties.breaks import breaks_of
from jaxweib.distributions.properties.quadrature import is_plain
from jaxweib.distributions.properties.rules import rule_of
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.hazard_information import HIGHEST, Weight, hazard_information


class Watch(NamedTuple):
    """How a unit is watched.

    Attributes:
        chance: That a failure is seen, from its time and the cumulative hazard before it.
        marks: The log cumulative hazards between which that is smooth.
        end: A time after which none is.
    """

    chance: Callable[[Array, Array], Array]
    marks: Array
    end: Array


def _break_levels(dist: Lifetime) -> Array:
    """The log cumulative hazards at which the formula changes, which move with the parameters."""
    y = breaks_of(dist := evaluation.unshifted(dist))
    # Just before each, so that the value and the slope are those of one formula.
    y -= 64 * jnp.finfo(y.dtype).eps * (1 + jnp.abs(lax.stop_gradient(y)))
    return (
        on_axis(dist, "log_cumhazard", y if dist.support == "real" else jnp.exp(y)) if len(y) else y
    )


def _with_upper_tail(
    dist: Lifetime,
    theta: Array,
    log_hazard: Callable,
    time_at: Callable,
    end: Array,
    deep: bool,
    weight: Weight | None,
) -> Array:
    """For a support that may end: the integral as far as times can be told apart, and then its
    continuation as a power of S. That diverges where the end moves and the density there is high.
    """
    levels = np.arange(1, 21 if definition_of(dist).coarse else 46, dtype=theta.dtype)
    t = lax.stop_gradient(time_at(jnp.log(levels)))
    apart = (jnp.diff(t) > jnp.finfo(t.dtype).eps ** 0.55 * jnp.abs(t[1:])) & jnp.isfinite(t[1:])
    top = jnp.maximum(jnp.cumprod(apart).sum(), 2).astype(t.dtype)
    last = jnp.minimum(end, jnp.log(top))
    information = hazard_information(
        log_hazard, theta, time_at, last, deep, _break_levels(dist), weight
    )
    h = top - jnp.arange(2, dtype=t.dtype)
    last, before = jax.jacfwd(log_hazard)(theta, time_at(jnp.log(h))) * jnp.exp(-h / 2)[:, None]
    if weight is not None:
        chance = weight.chance(time_at(jnp.log(h)), h)
        root = jnp.where(chance > 1e-30, jnp.sqrt(jnp.maximum(chance, 1e-30)), 0)
        last, before = last * root[0], before * root[1]
    counts = last**2 > 1e-6 * jnp.diagonal(information)
    rate = lax.stop_gradient(jnp.where(counts, jnp.log(jnp.abs(last / before)), -0.5))
    rates, span = rate[:, None] + rate, jnp.maximum(jnp.exp(lax.stop_gradient(end)) - top, 0)
    rates = jnp.where(jnp.abs(rates) < 2e-3, 2e-3, rates)
    growth, product = jnp.expm1(rates * span) / rates, jnp.outer(last, last)
    finite = information + product * jnp.where(growth < jnp.inf, growth, 0)
    return jnp.where((growth < jnp.inf) | (product == 0), finite, jnp.sign(product) * jnp.inf)


def _on_whole_numbers(
    build: Callable[[Array], Any], theta: Array, censor_time: Any, watch: Watch | None
) -> Array:
    """Each age that a unit reaches is a Bernoulli trial, whose chance is the hazard."""
    rule = rule_of(build(theta))
    counted = (rule.log_weight > -jnp.inf) & (rule.time <= censor_time)
    t = jnp.floor(jnp.where(counted, rule.time, rule.time[0]))
    log_hazard = on_axis(build(theta), "log_hazard", t)
    scores = jax.jacfwd(lambda theta: on_axis(build(theta), "log_hazard", t))(theta)
    counted &= log_hazard < -1e-12
    weights = jnp.where(
        counted, jnp.exp(rule.log_weight) / -jnp.expm1(jnp.where(counted, log_hazard, -1)), 0
    )
    if watch is not None:
        before = -evaluation.evaluate(build(theta), "logsf", t - 1)
        # Just above the atom of the age before, on whose far side a fixed time may lie.
        weights *= watch.chance(t, before * (1 + 256 * jnp.finfo(t.dtype).eps))
    scores = jnp.where(counted[:, None], scores, 0)
    information = jnp.dot(scores.T * weights, scores, precision="highest")
    return jnp.where(jnp.isnan(rule.log_weight[0]), jnp.nan, information)


def observation_information(
    build: Callable[[Array], Any],
    theta: Array,
    censor_time: Array | float | None = None,
    watch: Watch | None = None,
    causes: bool = False,
) -> Array:
    """The information about the vector `theta` in one draw from the distribution `build(theta)`.

    Args:
        build: From the vector to a distribution with scalar parameters.
        theta: Where to take the information.
        censor_time: The age at which a unit that still runs is suspended.
        watch: In its place, for a unit that may be suspended at any age.
        causes: Whether the cause of a failure is seen too. It needs a `watch`.
    """
    dist = build(theta)
    censor_time = censor_time if watch is None else watch.end
    if dist.support == "integer":
        until = jnp.inf if censor_time is None else censor_time
        return jnp.where(is_valid(dist), _on_whole_numbers(build, theta, until, watch), jnp.nan)
    threshold, end = definition_of(dist).threshold, jnp.asarray(jnp.inf, theta.dtype)
    if censor_time is not None:
        end = evaluation.evaluate(dist, "log_cumhazard", jnp.asarray(censor_time, theta.dtype))

    if definition_of(dist).defective:
        end = jnp.minimum(end, definition_of(dist).w_at_infinity(dist))

    def member(theta: Array) -> Any:
        # Counting time from the threshold keeps the digits of the earliest failures.
        own = build(theta)
        if threshold is None:
            return own
        return own.from_params(own.params | {threshold: origin(own) - origin(dist)})

    def time_at(w: Array) -> Array:
        return evaluation.time_at(member(theta), w)

    def of_cause(part: Callable[[Any], Any]) -> Array:
        def log_hazard(theta: Array, t: Array) -> Array:
            return on_axis(part(member(theta)), "log_hazard", t)

        def chance(t: Array, cumhazard: Array) -> Array:
            seen = watch.chance(t if threshold is None else t + origin(dist), cumhazard)  # type: ignore[union-attr]
            if not causes:
                return seen
            return seen * jnp.exp(log_hazard(theta, t) - on_axis(member(theta), "log_hazard", t))

        deep, weight = threshold is not None, watch and Weight(chance, watch.marks)
        if dist.support == "nonnegative":
            return _with_atom(build, theta, log_hazard, time_at, end, weight)
        if is_plain(dist) or definition_of(dist).bounded:
            return _with_upper_tail(dist, theta, log_hazard, time_at, end, deep, weight)
        return hazard_information(log_hazard, theta, time_at, end, deep, None, weight)

    watched = end != -jnp.inf
    end = jnp.where(watched, end, 0)
    if causes:
        modes = range(definition_of(dist).modes)
        parts = [of_cause(lambda x, j=j: x.components[j]) for j in modes]  # type: ignore[misc]
        information = jnp.stack(parts).sum(0)
    else:
        information = of_cause(lambda whole: whole)
    if definition_of(dist).bounded:
        slopes = jax.jacfwd(lambda theta: support(build(theta))[0])(theta)
        information = jnp.where(jnp.diag(steep_ends(dist)[0] & (slopes != 0)), jnp.inf, information)
    return jnp.where(is_valid(dist) & ~jnp.isnan(end), jnp.where(watched, information, 0), jnp.nan)


def _with_atom(
    build: Callable[[Array], Any],
    theta: Array,
    log_hazard: Callable,
    time_at: Callable,
    end: Array,
    weight: Weight | None,
) -> Array:
    """A Bernoulli trial for the atom at 0, and then a continuous life for those that pass it."""
    log_passing, slope = jax.value_and_grad(lambda x: at_zero(build(x), "logsf"))(theta)

    def time_after(w: Array) -> Array:
        return time_at(jnp.log(jnp.exp(w) - log_passing))

    end = jnp.log(jnp.exp(jnp.minimum(end, HIGHEST)) + log_passing)
    breaks = _break_levels(build(theta))
    breaks = jnp.log(jnp.maximum(jnp.exp(breaks) + log_passing, jnp.finfo(theta.dtype).tiny))
    if weight is not None:
        chance, rises = weight.chance, jnp.exp(weight.marks) + log_passing
        marks = jnp.log(jnp.maximum(rises, jnp.finfo(rises.dtype).eps))
        weight = Weight(lambda t, rise: chance(t, rise - log_passing), marks)
    after = hazard_information(
        log_hazard, theta, time_after, end, breaks=breaks if len(breaks) else None, weight=weight
    )
    return jnp.exp(log_passing) * (after - jnp.outer(slope, slope) / jnp.expm1(log_passing))
