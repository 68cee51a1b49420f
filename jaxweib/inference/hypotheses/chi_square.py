"""Pearson's chi-square test on bins, and the R^2 of the same counts."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxweib.data.data import Data
from jaxweib.data.tables import has_frequencies
from jaxweib.data.ties import Ties
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import has_atom, origin
from jaxweib.errors import DataError
from jaxweib.inference.empirical.binned import edges_of, is_binned
from jaxweib.inference.empirical.distances import log_survival
from jaxweib.numerics import scipy_special
from jaxweib.runtime import memory

_LEAST_EXPECTED = 5.0
_ARRAYS = 12
"""How many arrays as long as the bins the test holds at its peak."""


class ChiSquare(NamedTuple):
    """Pearson's chi-square test of the counts in bins.

    Attributes:
        statistic: The sum of `(observed - expected) ** 2 / expected`.
        pvalue: Its p-value, from the chi-square law.
        df: The number of bins, less 1, less the number of free parameters.
        critical: The statistic above which the fit is rejected at the `significance` asked for.
        edges: The edges, of which there is one more than there are bins. A bin holds its upper
            edge.
        observed: The count in each bin.
        expected: The count that the model expects in each.
    """

    statistic: float
    pvalue: float
    df: int
    critical: float
    edges: np.ndarray
    observed: np.ndarray
    expected: np.ndarray

    @property
    def r2(self) -> float:
        """1 - sum (observed - expected)^2 / sum (observed - its mean)^2."""
        with np.errstate(all="ignore"):
            mean = np.nansum(self.observed, -1) / np.isfinite(self.observed).sum(-1)
            spread = np.nansum((self.observed - mean[..., None]) ** 2, -1)
            misses = np.where(np.isnan(self.observed), 0, self.observed - self.expected)
            r2: Any = np.where(spread > 0, 1 - (misses * misses).sum(-1) / spread, np.nan)
        return r2 if r2.ndim else float(r2)


UNDEFINED = ChiSquare(math.nan, math.nan, 0, math.nan, *[np.zeros(0)] * 3)


def chi_square(
    dist: Distribution, data: Data, free: int, bins: Any, ends: Any, significance: float = 0.05
) -> ChiSquare:
    """The test for one complete sample or table of bins; the arguments are those of `jw.gof`.

    Frequencies do not say how many units a bin expects, so they have no merging and no p-value.
    """
    counted = not has_frequencies(data)
    n, edges = float(data.n), bin_edges(data, bins, ends)
    lower = edges[0]
    finite = np.where(edges < np.inf, edges, lower).astype(data.time.dtype)
    logsf = np.where(edges < np.inf, log_survival(dist, finite), -np.inf)
    if lower == 0 and has_atom(dist):
        logsf[0] = 0
    if bins is None and counted:
        kept = _merged(n * np.exp(logsf))
        edges, logsf = edges[kept], logsf[kept]
    last = data.time if data.upper is None else data.upper
    observed = np.bincount(np.searchsorted(edges[1:-1], last), data.weight, len(edges) - 1)
    with np.errstate(all="ignore"):
        expected = np.where(
            logsf[:-1] > -np.inf, -n * np.exp(logsf[:-1]) * np.expm1(np.diff(logsf)), 0
        )
        terms = np.where(observed == expected, 0, (observed - expected) ** 2 / expected)
    statistic, df = float(terms.sum()), len(observed) - 1 - free
    pvalue, critical = (
        (scipy_special.chdtrc(df, statistic), scipy_special.chdtri(df, significance))
        if df > 0 and counted
        else (np.nan,) * 2
    )
    edges[0] = max(edges[0], min(float(origin(dist)), edges[1]))
    return ChiSquare(statistic, float(pvalue), df, float(critical), edges, observed, expected)


def bin_edges(data: Data, bins: Any, ends: Any) -> np.ndarray:
    """All the edges, before any bins are merged. Data or arguments that do not suit raise."""
    if not data.complete and not is_binned(data):
        raise DataError("censored or truncated times cannot be counted into bins: leave out bins=")
    if ends is not None and np.shape(ends) != (2,):
        raise ValueError(f"ends is a pair (lower, upper), either of which may be inf, not {ends!r}")
    lower, upper = (-np.inf, np.inf) if ends is None else map(float, ends)
    inner = _inner_edges(data, bins)
    # A time on an edge belongs to the bin below, even if rounding has lifted it.
    last = data.time if data.upper is None else data.upper
    ties = Ties(inner, data.time, last)
    edges = np.concatenate([[lower], ties(inner), [upper]])
    if not (np.diff(edges) > 0).all() or data.time.min() < lower or last.max() > upper:
        raise ValueError(f"ends={ends} must enclose the data and the inner edges of the bins")
    cut = np.searchsorted(edges, ties(data.time), "right") < np.searchsorted(edges, ties(last))
    if cut.any():
        raise DataError(
            f"an edge cuts the table's bin from {data.time[cut][0]:g} to {last[cut][0]:g}: choose "
            "bins= among the table's own edges, or leave it out"
        )
    return edges


def _inner_edges(data: Data, bins: Any) -> np.ndarray:
    known: Any = data.time if data.upper is None else edges_of(data)
    if bins is None and data.upper is not None:
        return known[1:-1]
    if bins is None:
        bins = math.ceil(2 * (data.rows if has_frequencies(data) else float(data.n)) ** 0.4)
    if isinstance(bins, int | np.integer) and bins >= 2:
        memory.require(_ARRAYS * int(bins), f"{bins:,} bins")
        known = known[np.isfinite(known)]
        return np.unique(np.linspace(known.min(), known.max(), bins + 1)[1:-1])
    if np.ndim(bins) != 1 or len(bins) < 3 or not (np.diff(bins) > 0).all():
        raise ValueError(
            f"bins is a count of 2 or more, or 3 or more increasing edges, not {bins!r}"
        )
    return np.asarray(bins, float)[1:-1]


def _merged(surviving: np.ndarray) -> list[int]:
    """The edges to keep so that every bin expects enough, given the units expected beyond each."""
    kept = [0]
    for i in range(1, len(surviving) - 1):
        if min(surviving[kept[-1]] - surviving[i], surviving[i] - surviving[-1]) >= _LEAST_EXPECTED:
            kept.append(i)
    return [*kept, len(surviving) - 1]
