"""Moments under a rule of quadrature, without overflow, and infinite where they do not exist."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.numerics.elementary import expm1, log
from jaxweib.numerics.logspace import log_total
from jaxweib.numerics.panels import Rule

Order = Array | float
"""The order of a moment."""


def log_power_mean(rule: Rule, order: Order) -> Array:
    """log E[T^order] under the rule of a positive variable, infinite where it does not exist."""
    exists = (order < rule.indices[1]) & (-order < rule.indices[0])
    safe = jnp.where(exists, order, 0)
    exponents = safe * rule.v + rule.log_weight
    total = log_total(exponents)
    value = safe * rule.axis.center + total + jnp.where(exists, 0, jnp.inf)
    return jnp.where(order == 0, 0, rule.vouched(value, jnp.exp(exponents - total), exists))


def power_mean(rule: Rule, scaled: Array, size: Array, order: Order) -> Array:
    """E[(scaled e^size)^order], for a quantity that grows like T in the tails."""
    lower, upper = (order >= index for index in rule.indices)
    lower &= rule.axis.spread is not None
    exponent = jnp.where(lower | upper, 0, order) * size + rule.log_weight
    terms = scaled**order * jnp.exp(exponent)
    falling = jnp.where(order % 2 == 1, -jnp.inf, jnp.inf)
    value = jnp.sum(terms) + jnp.where(upper, jnp.inf, 0) + jnp.where(lower, falling, 0)
    return jnp.where(order == 0, 1, rule.vouched(value, terms, ~upper))


def deviation_from(rule: Rule, offset: Array) -> tuple[Array, Array]:
    """T - center, in the axis's unit, less `offset`: as a bounded factor and a logarithm."""
    v, real = rule.v, rule.axis.spread is not None
    size = jnp.abs(v) if real else jnp.maximum(v, 0)
    rise = jnp.sign(v) * (-expm1(-2 * size) / 2 if real else -expm1(-jnp.abs(v)))
    total = jnp.maximum(size, _log_size(offset))
    return rise * jnp.exp(size - total) - offset * jnp.exp(-total), total


def _log_size(x: Array) -> Array:
    return log(jnp.maximum(jnp.abs(lax.stop_gradient(x)), 1))


def unit_of(rule: Rule) -> Array:
    return jnp.exp(rule.axis.center) if rule.axis.spread is None else rule.axis.spread


def _offset(rule: Rule) -> Array:
    """The mean's distance from the centre, in the axis's unit."""
    return power_mean(rule, *deviation_from(rule, jnp.zeros_like(rule.axis.center)), 1)


def mean_by(rule: Rule) -> Array:
    """The mean of T - threshold."""
    if rule.axis.spread is None:
        return jnp.exp(log_power_mean(rule, 1))
    return rule.axis.center + rule.axis.spread * _offset(rule)


def central_moments_by(rule: Rule, orders: Sequence[Order]) -> tuple[Array, list[Array]]:
    """A unit, and the central moments in that unit."""
    offset = _offset(rule)
    centred = jnp.isfinite(offset)
    offset = jnp.where(centred, offset, 0)
    scaled, size = deviation_from(rule, offset)
    values = [power_mean(rule, scaled, size - _log_size(offset), k) for k in orders]
    values = [
        jnp.where(centred | (k % 2 == 0), x, jnp.nan) for k, x in zip(orders, values, strict=True)
    ]
    return unit_of(rule) * jnp.exp(_log_size(offset)), values


def legendre(powers: list[Array]) -> Array:
    """The shifted Legendre polynomial of degree d in F, from 1, F, ..., F^d or their estimates."""
    degree = len(powers) - 1
    return sum(  # type: ignore[return-value]
        (-1) ** (degree - k) * math.comb(degree, k) * math.comb(degree + k, k) * power
        for k, power in enumerate(powers)
    )
