"""Tables: bins with their counts, and values with frequencies. A row stands for many failures."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.data.ties import rounding_error
from jaxweib.numerics.arrays import namespace
from jaxweib.numerics.elementary import log1p


def has_frequencies(data: Data) -> Any:
    """For each sample, whether a count of failures is fractional, and so is no number of units."""
    if data.count is None:
        return np.zeros(data.batch_shape, bool)
    return (data.failed & (data.count > namespace(data).floor(data.count))).any(-1)


def is_table(data: Data) -> Any:
    """For each sample, whether it has bins or frequencies, so that its failures have no ranks."""
    return has_frequencies(data) if data.upper is None else np.ones(data.batch_shape, bool)


def upper_ends(data: Data) -> Any:
    """The time by which each row's units had failed, or at which they were last seen running."""
    if data.upper is None:
        return data.time
    return namespace(data).where(data.failed, data.upper, data.time)


def lower_ends(data: Data) -> Array:
    """The lower ends of bins of positive times, where minus infinity stands for 0."""
    return jnp.where(data.time == -jnp.inf, 0, data.time)


def midpoints(data: Data) -> Array:
    """The middle of each closed bin, or the value itself."""
    return data.time if data.upper is None else (lower_ends(data) + upper_ends(data)) / 2


def share_above(data: Data, level: Array) -> Array:
    """The share of one sample above a level. The units of a bin are spread evenly over it."""
    above: Any = upper_ends(data) > level
    if data.upper is not None:
        width = upper_ends(data) - lower_ends(data)
        part = (upper_ends(data) - level) / jnp.where(width > 0, width, 1)
        above = jnp.where(width > 0, jnp.clip(part, 0, 1), above)
    return jnp.sum(data.weight * above) / data.n


def _before(column: Any, first: Any) -> Any:
    xp = namespace(column)
    return xp.concatenate([xp.full(1, first, column.dtype), column[:-1]])


def _repeats(data: Data) -> Any:
    """For one table in order, whether a row's failures have the bin or value of the row before."""
    failed, ends = data.failed & (data.weight > 0), upper_ends(data)
    same = (data.time == _before(data.time, np.nan)) & (ends == _before(ends, np.nan))
    return same & failed & _before(failed, False)


def overlaps(data: Data) -> Any:
    """For one table in order, whether any bin holds a part of another row."""
    xp, ends = namespace(data), upper_ends(data)
    previous = _before(ends, -np.inf)
    inside = data.time < previous - rounding_error(ends, xp.abs(ends))
    on_edge = (ends == previous) & _before(data.failed, False)
    return ((inside | on_edge) & data.failed & (data.weight > 0) & ~_repeats(data)).any()


def cumulative_shares(data: Data) -> Array:
    """For one table in order, the share that had failed by each of its `upper_ends`.

    That is the product limit at the end of a bin, and the middle of its jump at an exact value.
    """
    lost, at_risk = data.weight * data.failed, lax.cumsum(data.weight, reverse=True)
    is_last = lost >= at_risk
    rises = -log1p(-jnp.where(is_last, 0, lost) / jnp.where(is_last, 1, at_risk))
    cumhazard = jnp.cumsum(rises)
    before, after = -jnp.expm1(rises - cumhazard), jnp.where(is_last, 1, -jnp.expm1(-cumhazard))
    # Rows of one bin or value share their point.
    index, opens = jnp.arange(data.rows), ~_repeats(data)
    first = lax.cummax(jnp.where(opens, index, 0))
    last = lax.cummin(jnp.where(jnp.append(opens[1:], True), index, data.rows), reverse=True)
    return jnp.where(data.time < upper_ends(data), after[last], (before[first] + after[last]) / 2)
