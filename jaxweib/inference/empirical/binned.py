"""A table of bins against a distribution: their distances, and new tables on the same bins.

The distances compare the two distribution functions at the edges of the bins, where the table's is
known. They are the forms for grouped data of Choulakian, Lockhart and Stephens (1994).
"""

from typing import Any

import numpy as np

from jaxweib.data import tables
from jaxweib.data.data import Data, unchecked_data
from jaxweib.data.ranks import in_table_order
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import origin
from jaxweib.inference.empirical.distances import log_survival
from jaxweib.sampling.resampling import Sampler

_FURTHER = np.cumsum([1.0, 1, 1, 1, 1, 1, 2, 2, 4, 8, 16, 64])
"""The edges of the bins that a simulation adds beyond a table, in widths of its outer bin."""

NOT_BINNED = (
    "some failures are known only to intervals, and these are not a table of bins, which has "
    "count=, no truncation, and no overlap, so that only its outer bins may be open"
)


def is_binned(data: Data) -> bool:
    """Whether one concrete sample, without ignored rows, counts its units into separate bins.

    Its only exact value may be 0, for calms.
    """
    if data.upper is None or data.count is None or data.truncated:
        return False
    exact, running = data.time == data.upper, ~data.failed
    if (exact & (data.time != 0)).any() or (exact.any() and (data.time < 0).any()):
        return False
    if (data.time[running] < tables.upper_ends(data).max()).any():
        return False
    return not tables.overlaps(in_table_order(data))


def edges_of(data: Data) -> np.ndarray:
    """The edges of a table's bins, in order. Calms have the bin that ends at 0."""
    lower = np.where(data.time == data.upper, -np.inf, data.time)
    return np.unique(np.append(lower, np.asarray(data.upper)))


def _log_survival(dist: Distribution, edges: np.ndarray) -> np.ndarray:
    """At finite edges, for one distribution or a flat batch."""
    return log_survival(dist, np.broadcast_to(edges, (*dist.batch_shape, len(edges))))


def distances(dist: Distribution, data: Data, edges: np.ndarray) -> dict[str, np.ndarray]:
    """`ks`, `cvm` and `ad` at these edges, of one table or of a flat batch on common bins."""
    edges = edges[np.isfinite(edges)]
    ends = np.reshape(np.asarray(data.upper), (-1, data.rows))[0]
    order, n = np.argsort(ends), np.asarray(data.n, float)
    running = np.cumsum(np.asarray(data.weight, float)[..., order], -1)
    running = np.concatenate([np.zeros_like(running[..., :1]), running], -1)
    seen = running[..., np.searchsorted(ends[order], edges, "right")] / running[..., -1:]

    logsf = _log_survival(dist, edges)
    cdf = -np.expm1(logsf)
    shares = np.diff(cdf, prepend=0, append=1)
    terms = (seen - cdf) ** 2 * (shares[..., :-1] + shares[..., 1:]) / 2
    with np.errstate(all="ignore"):
        variance = cdf * np.exp(logsf)
        impossible = np.where(seen == cdf, 0, np.inf)
        weighted = np.where(variance == 0, impossible, terms / variance)
    return {"ks": np.abs(seen - cdf).max(-1), "cvm": n * terms.sum(-1), "ad": n * weighted.sum(-1)}


def simulator(dist: Distribution, data: Data) -> Sampler:
    """Multinomial tables on the bins of `data`, continued beyond their closed ends."""
    edges = edges_of(data)
    lowest = -np.inf if dist.support == "real" else float(origin(dist))
    if edges[-1] < np.inf:
        width = edges[-1] - edges[-2] if edges[-2] > -np.inf else 1 + abs(edges[-1])
        edges = np.append(edges, edges[-1] + width * _FURTHER)
    if edges[0] > lowest:
        width = edges[1] - edges[0] if edges[1] < np.inf else 1 + abs(edges[0])
        edges = np.union1d(np.maximum(edges[0] - width * _FURTHER, lowest), edges)
    lower, upper = edges[:-1].copy(), edges[1:]
    if dist.support == "nonnegative" and edges[0] == 0:
        lower, upper = np.append(0, lower), np.append(0, upper)
    if dist.support == "nonnegative":
        lower[upper == 0] = 0
    # The outer bins take whatever lies beyond them.
    beyond = np.exp(_log_survival(dist, upper[:-1].astype(data.time.dtype)))
    shares = np.maximum(-np.diff(beyond, prepend=1, append=0), 0)
    columns: Any = np.array([lower, upper], data.time.dtype)
    bins = unchecked_data(columns[0], upper=columns[1])

    def draw(rng: np.random.Generator, size: int) -> Data:
        count = rng.multinomial(round(float(data.n)), shares / shares.sum(), size)
        return bins.broadcast_to((size,)).replace(count=count.astype(data.time.dtype))

    return Sampler(draw, bins.rows)
