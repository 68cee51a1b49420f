"""The samples of a cell. Each is a function of the seed, the cell and its own index.

The random numbers are NumPy's. An accelerator makes the samples, and keeps them for the fits.
"""

import enum
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial

from jaxweib.data.data import Data, as_data
from jaxweib.distributions.base import Distribution
from jaxweib.inference.replicates import simulated, times_at
from jaxweib.numerics.arrays import default_float, namespace
from jaxweib.processes.base import Process
from jaxweib.runtime.example_calls import Arguments, Calls, describes_functions
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.layouts import steady_rows
from jaxweib.runtime.programs import Static
from jaxweib.runtime.rows import map_rows
from jaxweib.studies.design import Cell

_ALIKE = 30
"""So many samples in a row are not the same by chance."""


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


def _times(dist: Distribution, cumhazard: np.ndarray) -> Any:
    return times_at(dist, cumhazard.astype(default_float(), copy=False), fetch=False)


class _Sampling(NamedTuple):
    """A user's sampler, and its arguments but the key."""

    sampler: Partial
    truth: Any
    n: Static


@describes_functions(_Sampling)
def _sampler_calls(shared: _Sampling, arguments: Arguments) -> Calls:
    return [(_sample, shared, jax.ShapeDtypeStruct((2,), np.uint32))]


def _sample(shared: _Sampling, key: jax.Array) -> Data:
    sampler, truth, n = shared
    drawn = sampler(jax.random.wrap_key_data(key, impl="threefry2x32"), truth, n.value)
    data = as_data(drawn, check=False)
    if data.batch_shape:
        raise TypeError(f"the sampler must return one sample, not a batch of {data.batch_shape}")
    return data


def _by_sampler(cell: Cell, keys: np.ndarray) -> Data:
    shared = _Sampling(Partial(cell.sampler), cell.setting.truth, Static(cell.n))
    try:
        data = map_rows(
            _sample, shared, keys, Hints(planned=steady_rows(), length=cell.n), fetch=False
        )
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
        # It uses NumPy, or its samples differ in size.
        data = Data.stack([_sample(shared, key)._map(np.asarray) for key in keys])  # type: ignore[arg-type]
    if len(keys) >= _ALIKE and (data.time == data.time[0]).all():
        raise ValueError(
            "the sampler gives the same times for every key: draw with the key it gets"
        )
    return data


def _stops(cell: Cell, ordered: Any, first: int, stop: int) -> Any:
    """When each unit would be suspended, given the ages at the failures in order; or None."""
    scheme = cell.scheme
    if scheme.times is not None:
        return _times(scheme.times, -_log_uniforms(cell, Stream.CENSORING, first, stop))
    if scheme.hybrid is not None:
        failures, which = scheme.hybrid
        xp = namespace(ordered)
        choose = xp.minimum if which == "first" else xp.maximum
        return choose(ordered[:, failures - 1, None], scheme.time)
    return scheme.time


def _simulated(cell: Cell, first: int, stop: int) -> Data:
    """The samples of a model that is no distribution."""
    truth, scheme = cell.setting.truth, cell.scheme
    like = cell.like if cell.like is not None else Data._unchecked(np.ones(cell.n, default_float()))
    keys = key_data(cell, Stream.LIVES, first, stop)
    time = simulated(truth, like, keys, steady_rows(), fetch=False)
    if isinstance(time, Data):
        return time
    xp = namespace(time)
    data = like.broadcast_to((stop - first,)).replace(time=time)
    if not scheme.censors:
        return data
    ages = xp.cumsum(time, -1) if isinstance(truth, Process) else xp.sort(time, -1)
    limit = _stops(cell, ages, first, stop)
    limit = xp.broadcast_to(
        ages[:, len(scheme.removals or ()) - 1, None] if limit is None else limit, time.shape
    )
    if not isinstance(truth, Process):
        return data.replace(time=xp.minimum(time, limit), event=(time <= limit).astype(time.dtype))
    # A system is watched until one age. The gap that spans it is cut, and later ones are padding.
    end, began = limit[:, :1], xp.concatenate([xp.zeros_like(time[:, :1]), ages[:, :-1]], -1)
    time = xp.where(ages <= end, time, xp.where(began < end, end - began, 1)).astype(time.dtype)
    return Data._unchecked(
        time, event=(ages <= end).astype(time.dtype), count=(began < end).astype(time.dtype)
    )


def _draw(cell: Cell, first: int, stop: int) -> Data:
    """The samples of the replicates from `first` up to `stop`, as a batch."""
    truth, n, scheme = cell.setting.truth, cell.n, cell.scheme
    if cell.sampler is not None:
        return _by_sampler(cell, key_data(cell, Stream.LIVES, first, stop))
    if not isinstance(truth, Distribution):
        return _simulated(cell, first, stop)

    # Between failures the cumulative hazard rises by an exponential over the number at risk
    # (Renyi), so the sample comes out sorted. A unit that is withdrawn adds no rise.
    event = scheme.failures(n)
    rises = _log_uniforms(cell, Stream.LIVES, first, stop)
    rises *= event / -np.arange(n, 0.0, -1)
    time = _times(truth, np.cumsum(rises, axis=-1, out=rises))
    if not scheme.censors:
        return Data._unchecked(time, ordered=True)
    xp = namespace(time)
    if (limit := _stops(cell, time, first, stop)) is not None:
        time, event = xp.minimum(time, limit), time <= limit
    event = xp.broadcast_to(event, time.shape).astype(time.dtype)
    return Data._unchecked(time, event=event, ordered=scheme.times is None)


def samples(cell: Cell, first: int, stop: int) -> Data:
    """Those samples, in the order in which the cell's family is to see the times."""
    data = _draw(cell, first, stop)
    truth, family = cell.setting.truth, cell.setting.family
    in_order = cell.sampler is None and isinstance(truth, Distribution)
    if in_order and not issubclass(family, Distribution):
        # A process would read a trend into sorted times.
        order = np.argsort(_log_uniforms(cell, Stream.ORDER, first, stop))
        shuffled = data._map(lambda x: namespace(x).take_along_axis(x, order, -1))
        return shuffled.replace(ordered=False)
    return data
