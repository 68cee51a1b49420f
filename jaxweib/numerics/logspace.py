"""Sums of probabilities and hazards that are held as logarithms."""

import functools
from collections.abc import Iterable
from typing import Literal

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.numerics.elementary import LOG2, log, softplus
from jaxweib.numerics.tails import w_from_logcdf

_UNDERFLOW = -800.0


def _log_add(a: Array, b: Array) -> Array:
    high, low = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
    # A term that adds nothing may have infinite derivatives.
    lost = (low - high < _UNDERFLOW) | jnp.isinf(high)
    return high + softplus(jnp.where(lost, _UNDERFLOW, low - high))


def log_sum(terms: Iterable[Array]) -> Array:
    """The log of the sum of exp(term), element by element."""
    return functools.reduce(_log_add, terms)


def w_from_smaller_tail(logcdf: Array, logsf: Array) -> Array:
    """The log cumulative hazard, from two logs of which only the smaller need be accurate."""
    lower = logcdf < -LOG2
    return jnp.where(
        lower, w_from_logcdf(jnp.where(lower, logcdf, -1)), log(-jnp.where(lower, -1, logsf))
    )


def log_total(x: Array, axis: Literal[0] | None = None) -> Array:
    """The log of the sum of exp(x) over all its elements, or along its first axis."""
    largest = lax.stop_gradient(jnp.max(x, axis))
    return largest + log(jnp.sum(jnp.exp(x - largest), axis))
