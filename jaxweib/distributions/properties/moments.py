"""Moments of any family: closed forms where they keep their digits, else quadrature."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.isolation import isolated_members
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import has_atom, is_defective, on_axis, origin
from jaxweib.distributions.evaluation import promote, unshifted
from jaxweib.distributions.location_scale import location_scale, paper_member
from jaxweib.distributions.properties.quadrature import over_batch
from jaxweib.distributions.properties.rules import lean_rule, rule_of
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import expm1, log
from jaxweib.numerics.expectations import (
    Order,
    central_moments_by,
    deviation_from,
    legendre,
    log_power_mean,
    mean_by,
    power_mean,
    unit_of,
)
from jaxweib.numerics.panels import Rule
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_NARROW = 1e-2
"""Below this relative central moment, differences of raw moments have lost too many digits."""


def log_moment(dist: Lifetime, order: Order) -> Array:
    """log E[(T - threshold)^order] of a positive family, infinite where it does not exist."""
    if (closed := definition_of(dist).log_moment) is not None:
        return closed(dist, order)
    return over_batch(lambda d, k: log_power_mean(rule_of(d), k), *promote(dist, order))


def _central_from_raw(dist: Lifetime, orders: Sequence[int]) -> tuple[Array, list[Array]]:
    """The mean of T - threshold, and the central moments in that unit."""
    logs = {k: log_moment(dist, k) for k in range(1, max(orders) + 1)}
    finite = {k: jnp.where(x < jnp.inf, x, 0) for k, x in logs.items()}
    excess = {k: expm1(x - k * finite[1]) for k, x in finite.items()}

    def central(k: int) -> Array:
        value = sum((-1) ** (k - j) * math.comb(k, j) * excess[j] for j in range(2, k + 1))
        return jnp.where((logs[k] < jnp.inf) & (excess[k] < jnp.inf), value, jnp.inf)

    return jnp.exp(finite[1]), [central(k) for k in orders]


def _origin(dist: Lifetime) -> Any:
    return 0 if dist.support == "real" else origin(dist)


def _mean(dist: Lifetime, rule: Rule | None = None) -> Array:
    if definition_of(dist).log_moment:
        return _origin(dist) + jnp.exp(log_moment(dist, 1))
    return _origin(dist) + mean_by(lean_rule(dist) if rule is None else rule)


def standardised(dist: Lifetime, count: int) -> list[Array]:
    """The first `count` of the mean, the deviation and the standardised central moments.

    The parameters are scalars. It takes the `lean_rule`.
    """
    if _is_location_scale(dist):
        return _moved(dist, lambda member: _standardised(member, count), 2)
    return _standardised(dist, count)


def _is_location_scale(dist: Lifetime) -> bool:
    return dist.support == "real" and definition_of(dist).paper() is type(dist)


def _moved(dist: Lifetime, summaries: Callable[[Any], list[Array]], scaled: int) -> list[Array]:
    """The standard member's summaries, which a fit computes once, moved and the first scaled."""
    location, scale = location_scale(dist)
    mean, *rest = summaries(paper_member(dist, location.dtype))
    return [location + scale * mean, *(scale * x for x in rest[: scaled - 1]), *rest[scaled - 1 :]]


def _standardised(dist: Lifetime, count: int) -> list[Array]:
    if count == 1:
        return [_mean(dist)]
    orders = range(2, count + 1)
    rule = None if definition_of(dist).log_moment else lean_rule(dist)
    unit, central = (
        _central_from_raw(dist, orders) if rule is None else central_moments_by(rule, orders)
    )
    deviation = jnp.sqrt(central[0])
    ratios = (central[k - 2] / deviation**k for k in orders[1:])
    return [_mean(dist, rule), unit * deviation, *ratios]


def l_moment_by_extremes(dist: Lifetime, power: Array, order: int) -> Array:
    """An L-moment, where n^power T is the first of n failures, or for power > 0 the last."""
    # The polynomial has mean 0, so the ones that `expm1` takes away add nothing.
    weighted = [expm1(power * math.log(n)) / n for n in range(1, order + 1)]
    reflection = jnp.where(power < 0, (-1) ** (order - 1), 1)
    return reflection * jnp.exp(log_moment(dist, 1)) * legendre(weighted)


def l_moments(dist: Lifetime, count: int) -> list[Array]:
    """The first `count` L-moments: the quantile function's coefficients in `legendre`.

    The parameters are scalars. It takes the `lean_rule`.
    """
    if (closed := definition_of(dist).l_moment) is not None:
        return [_mean(dist), *(closed(dist, order) for order in range(2, count + 1))]
    if _is_location_scale(dist):
        return _moved(
            dist, lambda member: l_moments_by_rule(member, count, lean_rule(member)), count
        )
    if dist.support == "positive" and definition_of(dist).paper() is not None:
        return _l_moments_by_paper(dist, count)
    return l_moments_by_rule(dist, count, lean_rule(dist))


def _l_moments_by_paper(dist: Lifetime, count: int) -> list[Array]:
    """Those of a log-location-scale family, on the fixed nodes of its standard member."""
    location, scale = location_scale(dist)
    member = paper_member(dist, scale.dtype)
    rule = rule_of(member)
    terms = jnp.exp(location + scale * (rule.axis.center + rule.v) + rule.log_weight)
    powers = [definition_of(member).cdf(member, rule.time) ** k for k in range(count)]
    higher = (jnp.sum(terms * legendre(powers[:order])) for order in range(2, count + 1))
    return [_mean(dist), *higher]


def l_moments_by_rule(dist: Lifetime, count: int, rule: Rule) -> list[Array]:
    """The same by quadrature, whatever closed forms the family has for the higher ones."""
    mean = _mean(dist, rule)
    # The polynomials have mean 0, so any origin will do; an atom at the origin then adds nothing.
    offset = jnp.full_like(rule.axis.center, -1 if has_atom(dist) else 0)
    scaled, size = deviation_from(rule, offset)
    weighted = unit_of(rule) * scaled * jnp.exp(size + rule.log_weight)
    cdf = rule.probabilities(lambda t: on_axis(unshifted(dist), "cdf", t))
    powers = [cdf**k for k in range(count)]
    terms = (weighted * legendre(powers[:order]) for order in range(2, count + 1))
    values = (rule.vouched(jnp.sum(x), x, jnp.isfinite(mean)) for x in terms)
    return [mean, *(jnp.where(jnp.isfinite(mean), value, jnp.abs(mean)) for value in values)]


def _raw_by_quadrature(dist: Lifetime, order: Array) -> Array:
    """A raw moment of a family on the real line or with a threshold."""
    rule = rule_of(dist)
    if dist.support == "real":
        scaled, size = deviation_from(rule, -rule.axis.center / unit_of(rule))
        value = power_mean(rule, scaled, size + log(unit_of(rule)), order)
        return jnp.where(order < 0, jnp.nan, value)
    loc, y = origin(dist), rule.axis.center + rule.v
    size = jnp.maximum(y, log(jnp.abs(lax.stop_gradient(loc))))
    scaled = jnp.exp(y - size) + loc * jnp.exp(
        -jnp.maximum(size, 0.9 * math.log(jnp.finfo(y.dtype).tiny))
    )
    pole = (loc < 0) | ((loc == 0) & (-order >= rule.indices[0]))
    value = power_mean(rule, scaled, size, order)
    return jnp.where((order < 0) & pole, jnp.where(loc < 0, jnp.nan, jnp.inf), value)


@program(least=Effort.LIGHT)
@isolated_members
def moment(dist: Lifetime, order: Array) -> Array:
    """E[T^order]."""
    dist, order = promote(dist, order)
    if dist.support != "real" and definition_of(dist).threshold is None:
        value = jnp.exp(log_moment(dist, order))
    else:
        value = over_batch(_raw_by_quadrature, dist, order)
    return jnp.where(is_valid(dist) & ~jnp.isnan(order), value, jnp.nan)


@program(least=Effort.LIGHT)
@isolated_members
def central_moment(dist: Lifetime, order: Array) -> Array:
    """E[(T - mean)^order], NaN unless the order is one of 0, 1, 2, ..."""

    def one(dist: Lifetime, order: Array) -> Array:
        unit, (value,) = central_moments_by(rule_of(dist), [order])
        return jnp.where((order == 1) & ~jnp.isnan(value), 0, unit**order * value)

    dist, order = promote(dist, order)
    whole = (order >= 0) & (order % 1 == 0)
    value = over_batch(one, dist, lax.stop_gradient(order))
    return jnp.where(is_valid(dist) & whole, value, jnp.nan)


def _summarised(order: int, unit: Array, central: list[Array]) -> Array:
    """Infinite moments are set aside, so that they spoil no other member's derivatives."""
    finite = jnp.isfinite(central[0]) & jnp.isfinite(central[-1])
    variance, last = (jnp.where(finite, central[i], 1) for i in (0, -1))
    if order == 2:
        return jnp.where(finite, unit * jnp.sqrt(variance), central[0])
    ratio = last / variance ** (order / 2) - (3 if order == 4 else 0)
    return jnp.where(finite, ratio, jnp.where(jnp.isfinite(central[0]), central[-1], jnp.nan))


@program(static="order", least=Effort.LIGHT)
@isolated_members
def summary(dist: Lifetime, order: int) -> Array:
    """The mean (1), standard deviation (2), skewness (3) or excess kurtosis (4)."""
    dist, _ = promote(dist, 1.0)
    closed, orders = definition_of(dist).log_moment, sorted({2, order})

    def by_quadrature() -> Array:
        return over_batch(
            lambda d: _summarised(order, *central_moments_by(rule_of(d), orders)), dist
        )

    if order == 1:
        value = _mean(dist) if closed else over_batch(lambda d: _mean(d, rule_of(d)), dist)
    elif closed:
        unit, central = _central_from_raw(dist, orders)
        narrow = jnp.broadcast_to(central[0] < _NARROW ** (2 / order), dist.batch_shape)
        wide = _summarised(order, unit, [jnp.where(narrow, 1, x) for x in central])
        value = lax.cond(
            narrow.any(), lambda: jnp.where(narrow, by_quadrature(), wide), lambda: wide
        )
    else:
        value = by_quadrature()
    if order <= 2 and definition_of(dist).defective:
        # If no unit fails, there is no density to integrate.
        value = jnp.where(is_defective(dist), jnp.inf, value)
    return jnp.where(is_valid(dist), value, jnp.nan)
