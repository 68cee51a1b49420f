"""The entropy, the moment generating function and the mean residual life of any family."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.isolation import isolated_members
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import (
    at_zero,
    is_defective,
    log_never_failing,
    on_axis,
    origin,
    support,
)
from jaxweib.distributions.evaluation import evaluate, promote, time_at, unshifted
from jaxweib.distributions.properties.breaks import breaks_of
from jaxweib.distributions.properties.quadrature import (
    FINE_LEVELS,
    LEVELS,
    anchored,
    is_plain,
    landmarks,
    over_batch,
    source_of,
    trusted_levels,
)
from jaxweib.distributions.properties.rules import (
    has_smooth_ends,
    level_edges,
    level_nodes,
    rule_of,
)
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.numerics.expectations import log_power_mean
from jaxweib.numerics.logspace import log_sum
from jaxweib.numerics.panels import TAIL, Axis, Rule, panel_rule, roughness
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_UNDERFLOW = -800.0


@program(least=Effort.LIGHT)
@isolated_members
def entropy(dist: Lifetime) -> Array:
    """-E[log f(T)], where an atom's probability stands for its density."""

    def one(dist: Lifetime) -> Array:
        rule = rule_of(dist)
        counted = ~(rule.log_weight < _UNDERFLOW)
        value = -jnp.sum(jnp.exp(rule.log_weight) * jnp.where(counted, rule.logpdf, 0))
        if definition_of(dist).defective:
            rest = jnp.maximum(log_never_failing(dist), _UNDERFLOW)
            value -= rest * jnp.exp(rest)
        return value

    dist, _ = promote(dist, 1.0)
    return jnp.where(is_valid(dist), over_batch(one, dist), jnp.nan)


@program(least=Effort.LIGHT)
@isolated_members
def renyi_entropy(dist: Lifetime, order: Array) -> Array:
    """log E[f(T)^(order - 1)] / (1 - order), which at the order 1 is the entropy."""

    def one(dist: Lifetime, order: Array) -> Array:
        rule, eps = rule_of(dist, FINE_LEVELS), jnp.finfo(order.dtype).eps
        weights, logpdf = rule.log_weight, rule.logpdf
        if definition_of(dist).defective:
            weights, logpdf = (jnp.append(x, log_never_failing(dist)) for x in (weights, logpdf))
        counted = ~(weights == -jnp.inf) & (logpdf > -jnp.inf)
        logpdf = jnp.where(counted, logpdf, 0)
        logs = jnp.where(counted, weights + (order - 1) * logpdf, -jnp.inf)
        total = jax.nn.logsumexp(logs)
        terms = jnp.exp(logs - total)
        if dist.support == "integer":
            # The sum ends where less than e^-60 is left.
            vouched = (order >= 1) | (jnp.where(weights < -50, terms, 0).sum() < eps**0.5)
        else:
            beyond = terms[rule.panels : rule.panels + 2 * len(TAIL)].sum()
            vouched = (beyond < eps**0.5) & (roughness(terms[: rule.panels]) < eps**0.4)

        # Near the order 1 that quotient cancels, and its series in the cumulants of log f does not.
        shares = jnp.exp(weights)
        mean = (shares * logpdf).sum()
        second, third = ((shares * (logpdf - mean) ** k).sum() for k in (2, 3))
        series = -mean - (order - 1) * second / 2 - (order - 1) ** 2 * third / 6
        near = jnp.abs(order - 1) < eps**0.25
        value = jnp.where(near, series, total / jnp.where(near, 1, 1 - order))
        return jnp.where(vouched & (order > 0), value, jnp.nan)

    dist, order = promote(dist, order)
    return jnp.where(is_valid(dist), over_batch(one, dist, order), jnp.nan)


def _decay_rate(dist: Lifetime, rule: Rule, side: int) -> Array:
    """The limit of the slope of -log(tail): 0 for a tail that is heavier than any exponential."""
    dtype = rule.v.dtype
    info = jnp.finfo(dtype)
    v = np.geomspace(0.05, 0.3 * math.log(info.max), 48).astype(dtype)
    t = rule.axis.time(side * v)
    if dist.support == "integer":
        whole = np.unique(np.floor(np.exp(v + 2)))
        v, t = np.log(whole), jnp.asarray(whole)
    depth = on_axis(dist, "log_cumhazard", t) if side > 0 else log(-on_axis(dist, "logcdf", t))
    rate = depth[1:] + log1mexp(-jnp.diff(depth)) - log(jnp.abs(jnp.diff(t)))
    ceiling = trusted_levels(dist, np.array(np.inf)) if side > 0 else jnp.inf
    last = jnp.max(jnp.where(depth[1:] < ceiling, jnp.arange(len(rate)), 1))
    trend = (rate[last] - rate[last - 1]) / jnp.asarray(np.diff(v))[last]
    # A tail that underflows is judged early, where a gamma's still looks like a Weibull's.
    early = last < len(rate) - 1
    level = jnp.abs(trend) < jnp.where(early, 1e-3, info.eps**0.6)
    heavy = jnp.where(early & (trend > -0.2), jnp.nan, 0)
    return jnp.where(level, jnp.exp(rate[last]), jnp.where(trend > 0, jnp.inf, heavy))


def _mgf(dist: Lifetime, s: Array) -> Array:
    rule = rule_of(dist, FINE_LEVELS)
    bare = lax.stop_gradient(unshifted(dist))
    upper = jnp.where(is_defective(dist), 0, _decay_rate(bare, rule, 1))
    lower = _decay_rate(bare, rule, -1) if dist.support == "real" else jnp.inf
    first, last = support(bare)
    lower, upper = (
        jnp.where(jnp.isfinite(a), jnp.inf, b) for a, b in ((first, lower), (last, upper))
    )
    limit = jnp.where(s > 0, upper, lower) * (1 - jnp.finfo(s.dtype).eps ** 0.7)
    exists = (jnp.abs(s) < limit) | ((s == 0) & jnp.logical_not(is_defective(dist)))
    t = rule.time + (0 if dist.support == "real" else origin(dist))
    if dist.support == "nonnegative":
        t = t.at[-1].set(0)
    counted = exists & ~(s * t + rule.log_weight < _UNDERFLOW)
    exponents = jnp.where(counted, s * jnp.where(counted, t, 0) + rule.log_weight, -jnp.inf)
    value = jnp.sum(jnp.exp(exponents))
    # The panels end somewhere, and just short of the limit the integrand outlasts them.
    beyond_panels = jnp.arange(len(t)) >= rule.panels
    if dist.support == "integer":
        beyond_panels = rule.log_weight < -55
    outside = beyond_panels & (s * (rule.time - rule.axis.time(0 * s)) > 1)
    if dist.support != "real":
        outside &= s > 0
    # An exponential tail adds a geometric factor to what its nodes, all at the end, have given.
    ratio = jnp.abs(s) / jnp.where(jnp.abs(s) < limit, limit, jnp.inf)
    given = jnp.sum(jnp.where(outside, jnp.exp(exponents), 0))
    missed = given / (1 - ratio)
    if dist.support != "integer":
        # The nodes took that tail for a power of t, so its mass comes from the density instead.
        end = jnp.where(s > 0, rule.panels - 1, 0)
        is_exponential = (ratio > 0) & (given > 0)
        height = jnp.where(is_exponential, s * t[end] + rule.logpdf[end], 0)
        rate = jnp.where(is_exponential, limit - jnp.abs(s), 1)
        missed = jnp.where(is_exponential, jnp.exp(height) / rate, missed)
    cut_short = missed > jnp.finfo(s.dtype).eps ** 0.55 * value
    value = jnp.where(cut_short, jnp.nan, value - given + missed)
    beyond = jnp.where(jnp.abs(s) >= limit, jnp.inf, jnp.nan)
    return jnp.where(exists, value, jnp.where(s == 0, 1, beyond))


@program(least=Effort.LIGHT)
@isolated_members
def mgf(dist: Lifetime, s: Array) -> Array:
    """E[exp(s T)]."""
    dist, s = promote(dist, s)
    return jnp.where(is_valid(dist), over_batch(_mgf, dist, s), jnp.nan)


def _log_excess(y: Array, age: Array, real: bool) -> Array:
    """The log of how far each point of the axis lies beyond `age`; NaN if it does not."""
    start = age if real else jnp.where(age > 0, log(jnp.where(age > 0, age, 1)), -jnp.inf)
    later = (y > start) & (y < jnp.inf)
    y = jnp.where(later, y, lax.stop_gradient(jnp.maximum(2 * jnp.nan_to_num(start), 0)) + 1)
    return jnp.where(later, log(y - age) if real else y + log(-jnp.expm1(start - y)), jnp.nan)


def _mean_excess(dist: Lifetime, age: Array) -> Array:
    """E[T - age | T > age], as the mean of the density of that excess."""
    logsf = evaluate(dist, "logsf", age)
    guide, at = anchored(dist), age if definition_of(dist).bounded else lax.stop_gradient(age)
    level, real = lax.stop_gradient(log(-logsf)), dist.support == "real"
    own = definition_of(guide).axis_quantile(guide, log_sum([level, trusted_levels(dist, LEVELS)]))
    marks = _log_excess(jnp.concatenate([own, *landmarks(dist, LEVELS)]), at, real)
    # The panels end at a change of formula, so that end follows the age.
    marks = jnp.concatenate([marks, _log_excess(breaks_of(dist), age, real)])
    axis = Axis(lax.stop_gradient(marks[np.searchsorted(LEVELS, 0.0)]), None)

    def log_tails(x: Array) -> Array:
        return jnp.stack([jnp.zeros_like(age), on_axis(dist, "logsf", age + x[1]) - logsf])

    def logpdf(x: Array) -> Array:
        return on_axis(dist, "logpdf", age + x) - logsf

    plain = is_plain(dist) or definition_of(dist).bounded
    rule = panel_rule(logpdf, axis, marks, source_of(dist), log_tails=log_tails if plain else None)
    return jnp.exp(log_power_mean(rule, 1))


def _excess_by_rule(dist: Lifetime, age: Array) -> Array:
    rule, logsf = rule_of(dist), evaluate(dist, "logsf", age)
    if dist.support == "integer":
        # The rule ends where less than e^-60 is left.
        value = jnp.sum(jnp.maximum(rule.time - age, 0) * jnp.exp(rule.log_weight - logsf))
        value = jnp.where(logsf > -40, value, jnp.nan)
    else:
        w, weights = level_nodes(level_edges(dist, LEVELS, -logsf))
        later = time_at(dist, log(jnp.exp(w) - logsf))
        value = jnp.sum(jnp.where(weights > -jnp.inf, jnp.exp(weights) * (later - age), 0))
        value = jnp.where(logsf > -jnp.inf, value, jnp.nan)
    return jnp.where(rule.indices[1] > 1, value, jnp.inf)


def _mean_residual_life(dist: Lifetime, age: Array) -> Array:
    if definition_of(dist).threshold is not None:
        dist, age = unshifted(dist), age - origin(dist)
    if dist.support == "integer" or has_smooth_ends(dist):
        return _excess_by_rule(dist, age)
    dtype = age.dtype
    last = definition_of(dist).outline(lax.stop_gradient(dist))[-1]
    typical = definition_of(last).axis_quantile(last, jnp.zeros((), dtype))
    typical = typical if dist.support == "real" else jnp.exp(typical)
    # Out here log f - log S has lost more digits than the first terms in the hazard leave out.
    far = -evaluate(dist, "logsf", age) > float(jnp.finfo(dtype).eps) ** -0.35
    start = jnp.where(age >= origin(dist), age, origin(dist))
    near = _mean_excess(dist, jnp.where(far, typical, start))
    if dist.support == "nonnegative":
        near *= jnp.where(age < 0, jnp.exp(at_zero(dist, "logsf")), 1)
    at = jnp.where(far & (age < jnp.inf), age, typical)
    log_hazard_at = functools.partial(definition_of(dist).log_hazard, dist)
    log_hazard, slope = jax.jvp(log_hazard_at, (at,), (jnp.ones_like(at),))
    series = jnp.exp(-log_hazard) / (1 + slope * jnp.exp(-log_hazard))
    value = jnp.where(far, series, near + (start - age))
    return jnp.where(jnp.isinf(age), jnp.where(age < 0, jnp.inf, jnp.nan), value)


@program(least=Effort.LIGHT)
@isolated_members
def mean_residual_life(dist: Lifetime, age: Array) -> Array:
    """E[T - age | T > age]."""
    dist, age = promote(dist, age)
    value = jnp.where(is_defective(dist), jnp.inf, over_batch(_mean_residual_life, dist, age))
    return jnp.where(is_valid(dist) & ~jnp.isnan(age), value, jnp.nan)
