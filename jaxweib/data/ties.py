"""Times that were meant as one, and differ only by rounding, as differences of readings do."""

from typing import Any

import numpy as np

from jaxweib.data.data import Data, retimed
from jaxweib.numerics.arrays import namespace

_SHARE = 1e-9
"""A difference of two readings keeps nine digits if they are up to a million times as large."""

_LEAST_SHARE = 1e-12
"""What is left of that for times whose whole range is small beside their distance from 0."""


def rounding_error(time: Any, span: Any) -> Any:
    """How far another time may lie from each and still tie with it, given the range of them all."""
    xp, size = namespace(time, span), abs(time)
    least = max(_LEAST_SHARE, 4 * float(np.finfo(time.dtype).eps))
    return xp.maximum(least * size, _SHARE * xp.minimum(size, span))


class Ties:
    """A function that moves each of some concrete times to the latest that ties with it."""

    def __init__(self, *times: Any) -> None:
        values = np.sort(np.concatenate([np.ravel(x) for x in times]))
        values = values[np.isfinite(values)]
        gaps = np.diff(values)
        tied = gaps <= rounding_error(values[1:], values[-1:] - values[:1])
        early = np.flatnonzero(tied & (gaps > 0))
        last = np.flatnonzero(np.append(~tied, True))
        self.early = values[early]
        self.latest = values[last[np.searchsorted(last, early)]]

    def __call__(self, time: Any) -> Any:
        if not len(self.early):
            return time
        index = np.minimum(np.searchsorted(self.early, time), len(self.early) - 1)
        return np.where(self.early[index] == time, self.latest[index], time).astype(time.dtype)


def with_exact_ties(data: Data) -> Data:
    """One concrete sample, in which the times that tie are equal, whatever their columns."""
    columns = data.time, data.upper, data.entry, data.cutoff
    ties = Ties(*(np.asarray(x)[data.weight > 0] for x in columns if x is not None))
    return retimed(data, ties) if len(ties.early) else data
