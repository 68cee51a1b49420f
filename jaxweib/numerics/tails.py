"""Conversions between ways to write a probability F, exact in both tails.

The common currency is w = log(-log(1 - F)), the log of the cumulative hazard. It is log F in the
lower tail and log(-log S) in the upper, so one float holds both, far beyond their underflow.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxweib.numerics.elementary import (
    NEGLIGIBLE,
    Expansion,
    log,
    log1mexp,
    log_complement,
    log_value,
    softplus,
)
from jaxweib.numerics.elementwise import from_expansion

_SATURATED = math.log(800.0)
"""Above this w, exp(-exp(w)) underflows to 0."""


@from_expansion
def cdf_from_w(w: Array) -> Expansion:
    """1 - exp(-exp(w))."""
    z = jnp.exp(jnp.minimum(w, _SATURATED))
    sf, cdf, _ = log_complement(z)
    return cdf, z * sf, z * sf * (1 - z)


@from_expansion
def logcdf_from_w(w: Array) -> Expansion:
    """log(1 - exp(-exp(w)))."""
    z = jnp.exp(jnp.clip(w, NEGLIGIBLE, _SATURATED))
    sf, cdf, value = log_complement(z)
    linear = w < NEGLIGIBLE
    slope = jnp.where(linear, 1, z * sf / cdf)
    return jnp.where(linear, w, value), slope, slope * ((1 - slope) - z)


def w_from_logcdf(logcdf: Array) -> Array:
    linear = logcdf < NEGLIGIBLE
    return jnp.where(linear, logcdf, log(-log1mexp(jnp.where(linear, -1, logcdf))))


def w_from_tails(logcdf: Array, logsf: Array) -> Array:
    linear = logcdf < NEGLIGIBLE
    return jnp.where(linear, logcdf, log(-jnp.where(linear, -1, logsf)))


@from_expansion
def reflect(w: Array) -> Expansion:
    """The w of 1 - F, which is log(-log F). It is its own inverse."""
    z = jnp.exp(w)
    far = z > -NEGLIGIBLE
    near = jnp.exp(jnp.clip(w, NEGLIGIBLE, math.log(-NEGLIGIBLE)))
    sf, cdf, logcdf = log_complement(near)
    linear = w < NEGLIGIBLE
    logcdf, ratio = jnp.where(linear, w, logcdf), jnp.where(linear, 1, near * sf / cdf)
    slope = ratio / logcdf
    curvature = slope * ((1 - ratio) - near - slope)
    return tuple(jnp.where(far, -z, x) for x in (log_value(-logcdf), slope, curvature))  # type: ignore[return-value]


def logit_from_w(w: Array) -> Array:
    """log(F / (1 - F))."""
    return logcdf_from_w(w) + jnp.exp(w)


def w_from_logit(logit: Array) -> Array:
    linear = logit < NEGLIGIBLE
    return jnp.where(linear, logit, log(softplus(jnp.where(linear, 0, logit))))


def logistic_logpdf(x: Array) -> Array:
    """log(F (1 - F)) where F has the logit x."""
    return x - 2 * softplus(x)
