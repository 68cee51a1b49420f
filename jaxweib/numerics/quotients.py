"""Quotients that are 0 / 0 at one point, and smooth through it."""

import jax.numpy as jnp
from jax import Array

_SMALL = 0.02


def log1p_over(xi: Array, z: Array) -> Array:
    """log(1 + xi z) / xi, which is z at xi = 0."""
    x = xi * z
    small = jnp.abs(x) < _SMALL
    series = jnp.polyval(1 / jnp.arange(10, 0, -1, dtype=x.dtype), jnp.where(small, -x, 0))
    return jnp.where(small, z * series, jnp.log1p(x) / jnp.where(small, 1, xi))


def expm1_over(xi: Array, y: Array) -> Array:
    """(exp(xi y) - 1) / xi, the inverse of that."""
    x = xi * y
    small = jnp.abs(x) < _SMALL
    factorials = jnp.cumprod(jnp.arange(1, 9, dtype=x.dtype))
    series = jnp.polyval(1 / factorials[::-1], jnp.where(small, x, 0))
    return jnp.where(small, y * series, jnp.expm1(x) / jnp.where(small, 1, xi))


def log_growth(x: Array) -> Array:
    """log((exp(x) - 1) / x), which is smooth through 0."""
    small, square = jnp.abs(x) < 0.05, x * x
    size = jnp.where(small, 1, jnp.abs(x))
    series = x / 2 + square / 24 * (1 - square / 120 * (1 - square / 63))
    return jnp.where(small, series, jnp.maximum(x, 0) + jnp.log(-jnp.expm1(-size) / size))
