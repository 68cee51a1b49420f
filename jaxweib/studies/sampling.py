"""The samples of a cell. Each is a function of the seed, the cell and its own index."""

import enum
from typing import Any

import numpy as np

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.inference.replicates import simulated_times, times_at
from jaxweib.numerics.arrays import default_float
from jaxweib.studies.design import Cell

_SIMULATED = 512
"""Processes are simulated as if there were this many, so that a chunk's size changes no digit."""


class Stream(enum.IntEnum):
    """A cell has an independent sequence of random numbers for each purpose."""

    LIVES = 0
    CENSORING = 1
    ESTIMATOR = 2
    INTERVAL = 3
    ORDER = 4


def _bits(cell: Cell, stream: Stream, skipped: int) -> np.random.BitGenerator:
    # NumPy holds this generator's output fixed between releases, and it can jump to any position.
    bits = np.random.PCG64DXSM(np.random.SeedSequence(cell.entropy, spawn_key=(int(stream),)))
    return bits.advance(skipped)


def key_data(cell: Cell, stream: Stream, first: int, stop: int) -> np.ndarray:
    """The data of one JAX key for each replicate."""
    words = _bits(cell, stream, first).random_raw(stop - first)
    return np.stack([words >> 32, words & 0xFFFFFFFF], -1).astype(np.uint32)


def _log_uniforms(cell: Cell, stream: Stream, first: int, stop: int) -> np.ndarray:
    u = np.random.Generator(_bits(cell, stream, first * cell.n)).random((stop - first, cell.n))
    return np.log(np.subtract(1, u, out=u), out=u)


def _times(dist: Distribution, cumhazard: np.ndarray) -> np.ndarray:
    return times_at(dist, cumhazard.astype(default_float(), copy=False))


def _draw(cell: Cell, first: int, stop: int) -> Data:
    """The samples of the replicates from `first` up to `stop`, as a batch of NumPy arrays."""
    truth, n, scheme = cell.setting.truth, cell.n, cell.scheme
    if not isinstance(truth, Distribution):
        keys, like = key_data(cell, Stream.LIVES, first, stop), np.ones(n, default_float())
        return Data._unchecked(simulated_times(truth, Data._unchecked(like), keys, _SIMULATED))

    # Between failures the cumulative hazard rises by an exponential over the number at risk
    # (Renyi), so the sample comes out sorted. A unit that is withdrawn adds no rise.
    event = scheme.failures(n)
    rises = _log_uniforms(cell, Stream.LIVES, first, stop)
    rises *= event / -np.arange(n, 0.0, -1)
    time = _times(truth, np.cumsum(rises, axis=-1, out=rises))
    if not scheme.censors:
        return Data._unchecked(time, ordered=True)
    limit: Any = scheme.time
    if scheme.times is not None:
        limit = _times(scheme.times, -_log_uniforms(cell, Stream.CENSORING, first, stop))
    if limit is not None:
        time, event = np.minimum(time, limit), time <= limit
    event = np.broadcast_to(event, time.shape).astype(time.dtype)
    return Data._unchecked(time, event=event, ordered=scheme.times is None)


def samples(cell: Cell, first: int, stop: int) -> Data:
    """Those samples, in the order in which the cell's family is to see the times."""
    data = _draw(cell, first, stop)
    truth, family = cell.setting.truth, cell.setting.family
    if isinstance(truth, Distribution) and not issubclass(family, Distribution):
        # A process would read a trend into sorted times.
        order = np.argsort(_log_uniforms(cell, Stream.ORDER, first, stop))
        return data._map(lambda x: np.take_along_axis(x, order, -1)).replace(ordered=False)
    return data
