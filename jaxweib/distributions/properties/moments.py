"""Moments of any family: closed forms where they keep their digits, else quadrature."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions.ends import has_atom, origin
from jaxweib.distributions.evaluation import promote, unshifted
from jaxweib.distributions.interface import Lifetime, Order
from jaxweib.distributions.location_scale import location_scale, paper_member
from jaxweib.distributions.properties import trapezoid
from jaxweib.distributions.properties.quadrature import LEVELS, Rule, over_batch
from jaxweib.distributions.properties.rules import rule_of
from jaxweib.models.hooks import defines
from jaxweib.numerics.elementary import expm1, log
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.runtime.settings import INSIDE_LOSS

_NARROW = 1e-2
"""Below this relative central moment, differences of raw moments have lost too many digits."""

_SHARED_LEVELS = np.concatenate([LEVELS[:24:3], LEVELS[24::2], LEVELS[-1:]])
"""For an outline of several distributions, each of which brings its own edges."""


def _log_sum_exp(x: Array) -> Array:
    largest = lax.stop_gradient(jnp.max(x))
    return largest + log(jnp.sum(jnp.exp(x - largest)))


def log_power_mean(rule: Rule, order: Order) -> Array:
    """log E[T^order] under the rule of a positive variable, infinite where it does not exist."""
    exists = (order < rule.indices[1]) & (-order < rule.indices[0])
    safe = jnp.where(exists, order, 0)
    exponents = safe * rule.v + rule.log_weight
    total = _log_sum_exp(exponents)
    value = safe * rule.axis.center + total + jnp.where(exists, 0, jnp.inf)
    return jnp.where(order == 0, 0, rule.vouched(value, jnp.exp(exponents - total), exists))


def log_moment(dist: Lifetime, order: Order) -> Array:
    """log E[(T - threshold)^order] of a positive family, infinite where it does not exist."""
    if defines(dist, "_log_moment"):
        return dist._log_moment(order)
    return over_batch(lambda d, k: log_power_mean(rule_of(d), k), *promote(dist, order))


def _power_mean(rule: Rule, scaled: Array, size: Array, order: Order) -> Array:
    """E[(scaled e^size)^order], for a quantity that grows like T in the tails."""
    lower, upper = (order >= index for index in rule.indices)
    lower &= rule.axis.spread is not None
    exponent = jnp.where(lower | upper, 0, order) * size + rule.log_weight
    terms = scaled**order * jnp.exp(exponent)
    falling = jnp.where(order % 2 == 1, -jnp.inf, jnp.inf)
    value = jnp.sum(terms) + jnp.where(upper, jnp.inf, 0) + jnp.where(lower, falling, 0)
    return jnp.where(order == 0, 1, rule.vouched(value, terms, ~upper))


def _deviation(rule: Rule, offset: Array) -> tuple[Array, Array]:
    """T - center, in the axis's unit, less `offset`: as a bounded factor and a logarithm."""
    v, real = rule.v, rule.axis.spread is not None
    size = jnp.abs(v) if real else jnp.maximum(v, 0)
    rise = jnp.sign(v) * (-expm1(-2 * size) / 2 if real else -expm1(-jnp.abs(v)))
    total = jnp.maximum(size, _log_size(offset))
    return rise * jnp.exp(size - total) - offset * jnp.exp(-total), total


def _log_size(x: Array) -> Array:
    return log(jnp.maximum(jnp.abs(lax.stop_gradient(x)), 1))


def _unit(rule: Rule) -> Array:
    return jnp.exp(rule.axis.center) if rule.axis.spread is None else rule.axis.spread


def _offset(rule: Rule) -> Array:
    """The mean's distance from the centre, in the axis's unit."""
    return _power_mean(rule, *_deviation(rule, jnp.zeros_like(rule.axis.center)), 1)


def _mean_by(rule: Rule) -> Array:
    """The mean of T - threshold."""
    if rule.axis.spread is None:
        return jnp.exp(log_power_mean(rule, 1))
    return rule.axis.center + rule.axis.spread * _offset(rule)


def _central_by(rule: Rule, orders: Sequence[Any]) -> tuple[Array, list[Array]]:
    """A unit, and the central moments in that unit."""
    offset = _offset(rule)
    centred = jnp.isfinite(offset)
    offset = jnp.where(centred, offset, 0)
    scaled, size = _deviation(rule, offset)
    values = [_power_mean(rule, scaled, size - _log_size(offset), k) for k in orders]
    values = [
        jnp.where(centred | (k % 2 == 0), x, jnp.nan) for k, x in zip(orders, values, strict=True)
    ]
    return _unit(rule) * jnp.exp(_log_size(offset)), values


def _central_from_raw(dist: Lifetime, orders: Sequence[int]) -> tuple[Array, list[Array]]:
    """The mean of T - threshold, and the central moments in that unit."""
    logs = {k: dist._log_moment(k) for k in range(1, max(orders) + 1)}
    finite = {k: jnp.where(x < jnp.inf, x, 0) for k, x in logs.items()}
    excess = {k: expm1(x - k * finite[1]) for k, x in finite.items()}

    def central(k: int) -> Array:
        value = sum((-1) ** (k - j) * math.comb(k, j) * excess[j] for j in range(2, k + 1))
        return jnp.where((logs[k] < jnp.inf) & (excess[k] < jnp.inf), value, jnp.inf)

    return jnp.exp(finite[1]), [central(k) for k in orders]


def _origin(dist: Lifetime) -> Any:
    return 0 if dist.support == "real" else origin(dist)


def _rule_for_summaries(dist: Lifetime) -> Rule:
    """A loss takes far fewer nodes, at the price of NaN for members that they do not resolve."""
    if not INSIDE_LOSS.get():
        return rule_of(dist)
    if trapezoid.suits(dist):
        return trapezoid.rule_of(dist)
    return rule_of(dist, LEVELS if len(unshifted(dist)._outline()) == 1 else _SHARED_LEVELS)


def _mean(dist: Lifetime, rule: Rule | None = None) -> Array:
    if defines(dist, "_log_moment"):
        return _origin(dist) + jnp.exp(dist._log_moment(1))
    return _origin(dist) + _mean_by(_rule_for_summaries(dist) if rule is None else rule)


def standardised(dist: Lifetime, count: int) -> list[Array]:
    """The first `count` of the mean, the deviation and the standardised central moments.

    The parameters are scalars.
    """
    if _is_location_scale(dist):
        return _moved(dist, lambda member: _standardised(member, count), 2)
    return _standardised(dist, count)


def _is_location_scale(dist: Lifetime) -> bool:
    return dist.support == "real" and dist._paper() is type(dist)


def _moved(dist: Lifetime, summaries: Callable[[Any], list[Array]], scaled: int) -> list[Array]:
    """The standard member's summaries, which a fit computes once, moved and the first scaled."""
    location, scale = location_scale(dist)
    mean, *rest = summaries(paper_member(dist, location.dtype))
    return [location + scale * mean, *(scale * x for x in rest[: scaled - 1]), *rest[scaled - 1 :]]


def _standardised(dist: Lifetime, count: int) -> list[Array]:
    if count == 1:
        return [_mean(dist)]
    orders = range(2, count + 1)
    rule = None if defines(dist, "_log_moment") else _rule_for_summaries(dist)
    unit, central = _central_from_raw(dist, orders) if rule is None else _central_by(rule, orders)
    deviation = jnp.sqrt(central[0])
    ratios = (central[k - 2] / deviation**k for k in orders[1:])
    return [_mean(dist, rule), unit * deviation, *ratios]


def legendre(powers: list[Array]) -> Array:
    """The shifted Legendre polynomial of degree d in F, from 1, F, ..., F^d or their estimates."""
    degree = len(powers) - 1
    return sum(  # type: ignore[return-value]
        (-1) ** (degree - k) * math.comb(degree, k) * math.comb(degree + k, k) * power
        for k, power in enumerate(powers)
    )


def l_moment_by_extremes(dist: Lifetime, power: Array, order: int) -> Array:
    """An L-moment, where n^power T is the first of n failures, or for power > 0 the last."""
    # The polynomial has mean 0, so the ones that `expm1` takes away add nothing.
    weighted = [expm1(power * math.log(n)) / n for n in range(1, order + 1)]
    reflection = jnp.where(power < 0, (-1) ** (order - 1), 1)
    return reflection * jnp.exp(dist._log_moment(1)) * legendre(weighted)


def l_moments(dist: Lifetime, count: int) -> list[Array]:
    """The first `count` L-moments: the quantile function's coefficients in `legendre`.

    The parameters are scalars.
    """
    if defines(dist, "_l_moment"):
        return [_mean(dist), *map(dist._l_moment, range(2, count + 1))]
    if _is_location_scale(dist):
        return _moved(dist, lambda member: l_moments_by_rule(member, count), count)
    if dist.support == "positive" and dist._paper() is not None:
        return _l_moments_by_paper(dist, count)
    return l_moments_by_rule(dist, count)


def _l_moments_by_paper(dist: Lifetime, count: int) -> list[Array]:
    """Those of a log-location-scale family, on the fixed nodes of its standard member."""
    location, scale = location_scale(dist)
    member = paper_member(dist, scale.dtype)
    rule = rule_of(member)
    terms = jnp.exp(location + scale * (rule.axis.center + rule.v) + rule.log_weight)
    powers = [member._cdf(rule.time) ** k for k in range(count)]
    higher = (jnp.sum(terms * legendre(powers[:order])) for order in range(2, count + 1))
    return [_mean(dist), *higher]


def l_moments_by_rule(dist: Lifetime, count: int) -> list[Array]:
    """The same by quadrature, whatever closed forms the family has for the higher ones."""
    rule = _rule_for_summaries(dist)
    mean = _mean(dist, rule)
    # The polynomials have mean 0, so any origin will do; an atom at the origin then adds nothing.
    offset = jnp.full_like(rule.axis.center, -1 if has_atom(dist) else 0)
    scaled, size = _deviation(rule, offset)
    weighted = _unit(rule) * scaled * jnp.exp(size + rule.log_weight)
    cdf = rule.cdf(dist)
    powers = [cdf**k for k in range(count)]
    terms = (weighted * legendre(powers[:order]) for order in range(2, count + 1))
    values = (rule.vouched(jnp.sum(x), x, jnp.isfinite(mean)) for x in terms)
    return [mean, *(jnp.where(jnp.isfinite(mean), value, jnp.abs(mean)) for value in values)]


def _raw_by_quadrature(dist: Lifetime, order: Array) -> Array:
    """A raw moment of a family on the real line or with a threshold."""
    rule = rule_of(dist)
    if dist.support == "real":
        scaled, size = _deviation(rule, -rule.axis.center / _unit(rule))
        value = _power_mean(rule, scaled, size + log(_unit(rule)), order)
        return jnp.where(order < 0, jnp.nan, value)
    loc, y = origin(dist), rule.axis.center + rule.v
    size = jnp.maximum(y, log(jnp.abs(lax.stop_gradient(loc))))
    scaled = jnp.exp(y - size) + loc * jnp.exp(
        -jnp.maximum(size, 0.9 * math.log(jnp.finfo(y.dtype).tiny))
    )
    pole = (loc < 0) | ((loc == 0) & (-order >= rule.indices[0]))
    value = _power_mean(rule, scaled, size, order)
    return jnp.where((order < 0) & pole, jnp.where(loc < 0, jnp.nan, jnp.inf), value)


@program(least=Effort.LIGHT)
def moment(dist: Lifetime, order: Array) -> Array:
    """E[T^order]."""
    dist, order = promote(dist, order)
    if dist.support != "real" and dist._threshold is None:
        value = jnp.exp(log_moment(dist, order))
    else:
        value = over_batch(_raw_by_quadrature, dist, order)
    return jnp.where(dist._valid() & ~jnp.isnan(order), value, jnp.nan)


@program(least=Effort.LIGHT)
def central_moment(dist: Lifetime, order: Array) -> Array:
    """E[(T - mean)^order], NaN unless the order is one of 0, 1, 2, ..."""

    def one(dist: Lifetime, order: Array) -> Array:
        unit, (value,) = _central_by(rule_of(dist), [order])
        return jnp.where((order == 1) & ~jnp.isnan(value), 0, unit**order * value)

    dist, order = promote(dist, order)
    whole = (order >= 0) & (order % 1 == 0)
    value = over_batch(one, dist, lax.stop_gradient(order))
    return jnp.where(dist._valid() & whole, value, jnp.nan)


def _summarised(order: int, unit: Array, central: list[Array]) -> Array:
    """Infinite moments are set aside, so that they spoil no other member's derivatives."""
    finite = jnp.isfinite(central[0]) & jnp.isfinite(central[-1])
    variance, last = (jnp.where(finite, central[i], 1) for i in (0, -1))
    if order == 2:
        return jnp.where(finite, unit * jnp.sqrt(variance), central[0])
    ratio = last / variance ** (order / 2) - (3 if order == 4 else 0)
    return jnp.where(finite, ratio, jnp.where(jnp.isfinite(central[0]), central[-1], jnp.nan))


@program(static="order", least=Effort.LIGHT)
def summary(dist: Lifetime, order: int) -> Array:
    """The mean (1), standard deviation (2), skewness (3) or excess kurtosis (4)."""
    dist, _ = promote(dist, 1.0)
    closed, orders = defines(dist, "_log_moment"), sorted({2, order})

    def by_quadrature() -> Array:
        return over_batch(lambda d: _summarised(order, *_central_by(rule_of(d), orders)), dist)

    if order == 1:
        value = _mean(dist) if closed else over_batch(_mean, dist)
    elif closed:
        unit, central = _central_from_raw(dist, orders)
        narrow = jnp.broadcast_to(central[0] < _NARROW ** (2 / order), dist.batch_shape)
        wide = _summarised(order, unit, [jnp.where(narrow, 1, x) for x in central])
        value = lax.cond(
            narrow.any(), lambda: jnp.where(narrow, by_quadrature(), wide), lambda: wide
        )
    else:
        value = by_quadrature()
    return jnp.where(dist._valid(), value, jnp.nan)
