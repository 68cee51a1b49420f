"""The Fisher information in one observation, by quadrature."""

from collections.abc import Callable
from typing import Any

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
from jaxweib.numerics.hazard_information import HIGHEST, hazard_information


def _break_levels(dist: Lifetime) -> Array:
    """The log cumulative hazards at which the formula changes, which move with the parameters."""
    y = breaks_of(dist := evaluation.unshifted(dist))
    # Just before each, so that the value and the slope are those of one formula.
    y -= 64 * jnp.finfo(y.dtype).eps * (1 + jnp.abs(lax.stop_gradient(y)))
    return (
        on_axis(dist, "log_cumhazard", y if dist.support == "real" else jnp.exp(y)) if len(y) else y
    )


def _with_upper_tail(
    dist: Lifetime, theta: Array, log_hazard: Callable, time_at: Callable, end: Array, deep: bool
) -> Array:
    """For a support that may end: the integral as far as times can be told apart, and then its
    continuation as a power of S. That diverges where the end moves and the density there is high.
    """
    levels = np.arange(1, 21 if definition_of(dist).coarse else 46, dtype=theta.dtype)
    t = lax.stop_gradient(time_at(jnp.log(levels)))
    apart = (jnp.diff(t) > jnp.finfo(t.dtype).eps ** 0.55 * jnp.abs(t[1:])) & jnp.isfinite(t[1:])
    top = jnp.maximum(jnp.cumprod(apart).sum(), 2).astype(t.dtype)
    last = jnp.minimum(end, jnp.log(top))
    information = hazard_information(log_hazard, theta, time_at, last, deep, _break_levels(dist))
    h = top - jnp.arange(2, dtype=t.dtype)
    last, before = jax.jacfwd(log_hazard)(theta, time_at(jnp.log(h))) * jnp.exp(-h / 2)[:, None]
    counts = last**2 > 1e-6 * jnp.diagonal(information)
    rate = lax.stop_gradient(jnp.where(counts, jnp.log(jnp.abs(last / before)), -0.5))
    rates, span = rate[:, None] + rate, jnp.maximum(jnp.exp(lax.stop_gradient(end)) - top, 0)
    rates = jnp.where(jnp.abs(rates) < 2e-3, 2e-3, rates)
    growth, product = jnp.expm1(rates * span) / rates, jnp.outer(last, last)
    finite = information + product * jnp.where(growth < jnp.inf, growth, 0)
    return jnp.where((growth < jnp.inf) | (product == 0), finite, jnp.sign(product) * jnp.inf)


def _on_whole_numbers(build: Callable[[Array], Any], theta: Array, censor_time: Any) -> Array:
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
    scores = jnp.where(counted[:, None], scores, 0)
    information = jnp.dot(scores.T * weights, scores, precision="highest")
    return jnp.where(jnp.isnan(rule.log_weight[0]), jnp.nan, information)


def observation_information(
    build: Callable[[Array], Any], theta: Array, censor_time: Array | float | None = None
) -> Array:
    """The information about the vector `theta` in one draw from the distribution `build(theta)`.

    Args:
        build: From the vector to a distribution with scalar parameters.
        theta: Where to take the information.
        censor_time: The age at which a unit that still runs is suspended.
    """
    dist = build(theta)
    if dist.support == "integer":
        until = jnp.inf if censor_time is None else censor_time
        return jnp.where(is_valid(dist), _on_whole_numbers(build, theta, until), jnp.nan)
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

    def log_hazard(theta: Array, t: Array) -> Array:
        return on_axis(member(theta), "log_hazard", t)

    def time_at(w: Array) -> Array:
        return evaluation.time_at(member(theta), w)

    watched = end != -jnp.inf
    end = jnp.where(watched, end, 0)
    if dist.support == "nonnegative":
        information = _with_atom(build, theta, log_hazard, time_at, end)
    elif is_plain(dist) or definition_of(dist).bounded:
        deep = threshold is not None
        information = _with_upper_tail(dist, theta, log_hazard, time_at, end, deep)
    else:
        information = hazard_information(log_hazard, theta, time_at, end, threshold is not None)
    if definition_of(dist).bounded:
        slopes = jax.jacfwd(lambda theta: support(build(theta))[0])(theta)
        information = jnp.where(jnp.diag(steep_ends(dist)[0] & (slopes != 0)), jnp.inf, information)
    return jnp.where(is_valid(dist) & ~jnp.isnan(end), jnp.where(watched, information, 0), jnp.nan)


def _with_atom(
    build: Callable[[Array], Any], theta: Array, log_hazard: Callable, time_at: Callable, end: Array
) -> Array:
    """A Bernoulli trial for the atom at 0, and then a continuous life for those that pass it."""
    log_passing, slope = jax.value_and_grad(lambda x: at_zero(build(x), "logsf"))(theta)

    def time_after(w: Array) -> Array:
        return time_at(jnp.log(jnp.exp(w) - log_passing))

    end = jnp.log(jnp.exp(jnp.minimum(end, HIGHEST)) + log_passing)
    breaks = _break_levels(build(theta))
    breaks = jnp.log(jnp.maximum(jnp.exp(breaks) + log_passing, jnp.finfo(theta.dtype).tiny))
    after = hazard_information(
        log_hazard, theta, time_after, end, breaks=breaks if len(breaks) else None
    )
    return jnp.exp(log_passing) * (after - jnp.outer(slope, slope) / jnp.expm1(log_passing))
