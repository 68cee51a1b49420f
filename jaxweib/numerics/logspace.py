"""Sums of probabilities and hazards that are held as logarithms."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.numerics.elementary import LOG2, SMALL_DECAY, log, mean_decay, softplus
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


def log_weighted_sum(weights: Sequence[Any], terms: Sequence[Any], of_one: bool = False) -> Array:
    """The log of the sum of weight exp(term), with derivatives in a weight of 0 too.

    If the weights are shares `of_one`, a result near 0 keeps its relative accuracy.
    """
    # Only a term of weight 0 can lie above the level. The slope in that weight stays finite.
    steepest = 0.45 * math.log(jnp.finfo(jnp.result_type(*weights, *terms)).max)
    present = (jnp.where(w == 0, -jnp.inf, x) for w, x in zip(weights, terms, strict=True))
    level = lax.stop_gradient(functools.reduce(jnp.maximum, present))

    def gap_of(term: Array) -> Array:
        # A term that adds nothing may have infinite derivatives.
        gap = term - level
        usual = (gap > _UNDERFLOW) & (gap < steepest)
        return jnp.where(usual, gap, jnp.where(gap < 0, _UNDERFLOW, (gap > 0) * steepest))

    gaps = [gap_of(term) for term in terms]
    mass = sum(w * jnp.exp(gap) for w, gap in zip(weights, gaps, strict=True))
    if not of_one:
        return level + log(mass)

    def fall(gap: Array) -> Array:
        return jnp.where(jnp.abs(gap) < SMALL_DECAY, -gap * mean_decay(-gap), 1 - jnp.exp(gap))

    shortfall = sum(w * fall(gap) for w, gap in zip(weights, gaps, strict=True))
    rounding = lax.stop_gradient(jnp.where(mass > 0.5, (1 - mass) - shortfall, 0))
    return level + (log(mass) + rounding)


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
