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
    info = jnp.finfo(jnp.result_type(*weights, *terms))
    steepest = 0.45 * math.log(info.max)
    # The sum so far is mass exp(level), and its mass falls short of its weights by `shortfall`.
    level, mass, so_far = terms[0], weights[0], weights[0]
    shortfall: Any = 0.0
    for weight, term in zip(weights[1:], terms[1:], strict=True):
        rises = (mass == 0) | ((term > level) & (weight > 0))
        level, low = jnp.where(rises, term, level), jnp.where(rises, level, term)
        # A term that adds nothing may have infinite derivatives.
        lost = (low - level < _UNDERFLOW) | jnp.isinf(level)
        gap = jnp.where(lost, _UNDERFLOW, low - level)
        # Only a term of weight 0 can lie above the level. The slope in that weight stays finite.
        ratio = jnp.exp(jnp.where(gap > steepest, steepest, gap))
        mass = jnp.where(rises, weight + mass * ratio, mass + weight * ratio)
        if of_one:
            fall = jnp.where(jnp.abs(gap) < SMALL_DECAY, -gap * mean_decay(-gap), 1 - ratio)
            shortfall = jnp.where(
                rises, shortfall * ratio + so_far * fall, shortfall + weight * fall
            )
            so_far = so_far + weight
    if not of_one:
        return level + log(mass)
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
