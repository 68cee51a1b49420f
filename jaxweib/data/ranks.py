"""Order statistics, their ranks under censoring, and plotting positions."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.checks import MAX_OBSERVATIONS, Fault
from jaxweib.data.data import Data
from jaxweib.data.tables import is_table, upper_ends
from jaxweib.data.ties import rounding_error
from jaxweib.errors import DataError, unknown_name
from jaxweib.numerics.arrays import is_traced, namespace

POSITIONS = ("benard", "gringorten", "hazen", "mean", "median")

Positions = str | Callable[[Array, Array], Array]
"""The name of a rule, or a function of the ranks and the number of units."""


def sorted_rows(data: Data) -> Data:
    """Each sample by time, with padding last.

    Failures come before the suspensions that tie with them, exactly or but for rounding.
    """
    if data.ordered:
        return data
    xp = namespace(data)
    if len(jax.tree.leaves(data)) == 1:
        return data.replace(time=xp.sort(data.time, axis=-1), ordered=True)
    return _rearranged(data, _sort_keys(data))


def in_table_order(data: Data) -> Data:
    """Bins by their upper ends, and frequencies by value. Any other sample is put `in_order`."""
    if data.upper is not None:
        return _rearranged(data, _sort_keys(data.replace(time=upper_ends(data))))
    if data.count is not None and not (data.ordered or is_traced(data)):
        data = _one_to_a_row(data, data.failed & ~is_table(data)[..., None])
    return sorted_rows(data)


def _rearranged(data: Data, keys: Any) -> Data:
    xp = namespace(data)
    order = xp.argsort(keys, axis=-1, stable=True)
    data = jax.tree.map(lambda column: xp.take_along_axis(column, order, -1), data)
    return data.replace(ordered=True)


def _sort_keys(data: Data) -> Any:
    """The times, with a suspension later by more than any rounding, and padding at infinity."""
    xp, keys = namespace(data), data.time
    if data.event is not None or data.upper is not None:
        known = xp.isfinite(keys) if data.count is None else xp.isfinite(keys) & (data.count != 0)
        latest = keys.max(-1, keepdims=True, where=known, initial=-np.inf)
        earliest = keys.min(-1, keepdims=True, where=known, initial=np.inf)
        delay = rounding_error(keys, latest - earliest) + np.finfo(keys.dtype).tiny
        keys = keys + xp.where(known & ~data.failed, delay, 0)
    return keys if data.count is None else xp.where(data.count == 0, np.inf, keys)


def in_order(data: Data, every_unit: bool = False) -> Data:
    """The `sorted_rows`, with a row for each rank.

    Concrete failures with a count above 1 become so many rows, since each has its own rank; so
    do suspensions, for `every_unit`.
    """
    if data.count is not None and not (data.ordered or is_traced(data)):
        data = _one_to_a_row(data, data.failed | every_unit)
    return sorted_rows(data)


def _one_to_a_row(data: Data, spread: Any) -> Data:
    count = data.weight
    several = spread & (count > 1) & (count == namespace(data).floor(count)) & (count < np.inf)
    if not several.any():
        return data
    # How many rows there will be depends on the counts, so this is the host's work.
    data, count, several = jax.device_get((data, count, several))
    repeats = np.where(several, count, 1)
    if repeats.sum(-1).max() > MAX_OBSERVATIONS:
        raise DataError(
            f"ranking more than {MAX_OBSERVATIONS:,} failures is over the limit: use method='mle'"
        )
    repeats = repeats.astype(int).reshape(-1, data.rows)
    sizes = repeats.sum(-1)
    source = np.zeros((len(repeats), sizes.max()), int)
    real = np.arange(sizes.max()) < sizes[:, None]
    source[real] = np.repeat(np.tile(np.arange(data.rows), len(repeats)), repeats.ravel())
    source, real = source.reshape(*data.batch_shape, -1), real.reshape(*data.batch_shape, -1)
    data = data.replace(count=np.where(several, 1, count))
    data = jax.tree.map(lambda column: np.take_along_axis(column, source, -1), data)
    return data.replace(count=np.where(real, data.weight, 0))


def unrankable(data: Data) -> Fault:
    """Failure counts that `in_order` could not spread over rows: fractional, or traced."""
    count = data.weight
    odd = data.failed & (count != 0) & (count != 1)
    return Fault(odd.any(-1), "ranks need whole counts of failures: use method='mle' for weights")


def at_risk(data: Data) -> Array:
    """For one ordered sample, the number of units that reach each row."""
    if data.count is None:
        return jnp.arange(data.rows, 0, -1, dtype=data.time.dtype)
    return data.n - jnp.cumsum(data.count) + data.count


def failure_weights(data: Data) -> Array:
    """For one ordered sample, 1 in the rows of failures and 0 in the rest."""
    return jnp.asarray(data.weight * data.failed)


def adjusted_ranks(data: Data) -> Array:
    """Johnson's ranks for one ordered sample: 1, 2, ... until a suspension spreads them out.

    Rows that hold no failure get the rank 1, so that formulas stay finite there.
    """
    failed = failure_weights(data) > 0
    if data.event is None:
        ranks = jnp.arange(1, data.rows + 1, dtype=data.time.dtype)
    else:
        shrinkage = jnp.where(failed, jnp.log1p(1 / jnp.maximum(at_risk(data), 1)), 0)
        ranks = -(data.n + 1) * jnp.expm1(-jnp.cumsum(shrinkage))
    return jnp.where(failed, ranks, 1)


OUTSIDE = "the function for plotting positions must give probabilities strictly between 0 and 1"


def check_positions(positions: Any) -> None:
    if not callable(positions) and not (isinstance(positions, str) and positions in POSITIONS):
        error = unknown_name("plotting position", positions, POSITIONS)
        raise ValueError(f"{error}; or pass a function of the rank and n")


def plotting_positions(ranks: Array, n: Any, positions: Positions) -> Array:
    """The probability at which the failure of each rank is plotted."""
    if callable(positions):
        p = jnp.asarray(positions(ranks, n), ranks.dtype)
        if p.shape != ranks.shape:
            raise TypeError(
                "the function for plotting positions must give one for each rank, as "
                "lambda i, n: i / (n + 1) does"
            )
        return p
    if positions == "gringorten":
        return (ranks - 0.44) / (n + 0.12)
    if positions == "benard":
        return (ranks - 0.3) / (n + 0.4)
    if positions == "hazen":
        return (ranks - 0.5) / n
    if positions == "mean":
        return ranks / (n + 1)
    if positions == "median":
        from jaxweib.numerics.incomplete_beta import log_betainc_inverse

        half = jnp.full_like(ranks, np.log(0.5))
        return jnp.exp(log_betainc_inverse(ranks, n + 1 - ranks, half, half)[0])
    raise unknown_name("plotting position", positions, POSITIONS)


def positions_of(data: Data, positions: Positions) -> Array:
    """For one ordered sample, the probability at which each row would be plotted."""
    return plotting_positions(adjusted_ranks(data), data.n, positions)


def failure_times(data: Data) -> Array:
    """For one ordered sample, the times, with the last failure's in the rows that hold none."""
    if data.count is None and data.event is None:
        return data.time
    failed = failure_weights(data) > 0
    return jnp.where(failed, data.time, jnp.where(failed, data.time, -jnp.inf).max())


def at_risk_after(data: Data) -> np.ndarray:
    """The entry ages of concrete data, moved a little earlier for units at risk at that instant.

    An entry is an age that the unit had survived. But one of 0 means from new, and where a unit
    fails as it enters, so could all that enter with it.
    """
    entry, time = np.asarray(data.entry), np.asarray(data.time)
    last = time if data.upper is None else np.asarray(data.upper)
    used = np.asarray(data.weight > 0)
    from_new = (last == 0) & ~(used & (last < 0)).any(-1, keepdims=True)
    at_once = used & np.asarray(data.failed) & ((last == entry) | from_new)
    exposed = np.zeros(entry.shape, bool)
    for i in map(tuple, np.argwhere(at_once.any(-1))):
        exposed[i] = np.isin(entry[i], last[i][at_once[i]])
    return np.where(exposed, np.nextafter(entry, -np.inf), entry)


def product_limit(data: Data) -> tuple[np.ndarray, np.ndarray]:
    """The survival just after each of the `sorted_rows`, and the number at risk just before."""
    weight = np.asarray(data.weight, float)
    at_risk = np.cumsum(weight[..., ::-1], -1)[..., ::-1].copy()
    if data.entry is not None:
        entry = at_risk_after(data)
        for i in np.ndindex(data.batch_shape):
            order = np.argsort(entry[i])
            waiting = np.append(np.cumsum(weight[i][order][::-1])[::-1], 0)
            at_risk[i] -= waiting[np.searchsorted(entry[i][order], data.time[i])]
    lost = weight * data.failed
    return np.cumprod(1 - lost / np.where(lost > 0, np.maximum(at_risk, lost), 1), -1), at_risk
