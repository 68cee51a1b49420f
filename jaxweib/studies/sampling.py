"""The samples of a cell. Each is a function of the seed, the cell and its own index."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial

from jaxweib.data.data import Data, joined
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.models.samples import data_for
from jaxweib.numerics.arrays import namespace
from jaxweib.recognition.example_calls import Arguments, Calls, describes_functions
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.programs import Static
from jaxweib.runtime.rows import map_rows
from jaxweib.runtime.threads import stop_if_abandoned
from jaxweib.sampling.base import Scheme
from jaxweib.sampling.censoring import RandomCensoring, TypeICensoring
from jaxweib.sampling.life_tests import run_tests, with_causes
from jaxweib.sampling.resampling import Sampler, ranked_rows
from jaxweib.sampling.streams import Stream, Streams
from jaxweib.studies.design import Cell
from jaxweib.studies.several import as_given, cells_of

_ALIKE = 30
"""So many samples in a row are not the same by chance."""


def key_data(cell: Cell, stream: Stream, first: int, stop: int) -> np.ndarray:
    """The data of one JAX key for each replicate."""
    return Streams(cell.entropy, cell.n, first, stop).keys(stream)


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
    drawn = sampler(jax.random.wrap_key_data(key, impl="threefry2x32"), truth, as_given(n.value))
    data = data_for(truth, drawn, check=False)
    if data.batch_shape:
        raise TypeError(f"the sampler must return one sample, not a batch of {data.batch_shape}")
    return data


def _sample_on_host(shared: _Sampling, key: Any) -> Data:
    stop_if_abandoned()
    return jax.tree.map(np.asarray, _sample(shared, key))


def _by_sampler(cell: Cell, keys: np.ndarray) -> Data:
    shared = _Sampling(Partial(cell.sampler), cell.setting.truth, Static(cell.n))
    try:
        data = map_rows(_sample, shared, keys, Hints(steady=True, length=cell.n), fetch=False)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
        # It uses NumPy, or its samples differ in size.
        data = Data.stack([_sample_on_host(shared, key) for key in keys])
    if len(keys) >= _ALIKE and (data.time == data.time[0]).all():
        raise ValueError(
            "the sampler gives the same times for every key: draw with the key it gets"
        )
    return data


def samples(cell: Cell, first: int, stop: int) -> Data:
    """The samples from `first` up to `stop`, in the order that the cell's family is to see."""
    streams, truth = Streams(cell.entropy, cell.n, first, stop), cell.setting.truth
    if cell.sampler is not None:
        data = _by_sampler(cell, streams.keys(Stream.LIVES))
        if not cell.scheme.causes or data.cause is not None:
            return data
        if data.upper is not None or data.count is not None:
            raise ValueError(
                "causes=True needs a sampler's exact times, one unit to a row and as many rows "
                "in every sample: otherwise let the sampler give mode= itself"
            )
        return with_causes(truth, data, streams)
    if cell.parts:
        return joined({name: samples(x, first, stop) for name, x in cells_of(cell).items()})
    data = run_tests(truth, cell.scheme, streams, cell.like)
    if definition_of(truth).iid and not definition_of(cell.setting.family).iid:
        # A process would read a trend into sorted times.
        order = np.argsort(streams.log_uniforms(Stream.ORDER))
        shuffled = jax.tree.map(lambda x: namespace(x).take_along_axis(x, order, -1), data)
        return shuffled.replace(ordered=False)
    return data


def shows_in_samples(scheme: Scheme) -> bool:
    """Whether a bootstrap can read the scheme off a sample, as it does for any other data."""
    if type(scheme.rules) in (TypeICensoring, RandomCensoring):
        return scheme.group == 1
    return not scheme.is_timed


def simulator(cell: Cell, model: Model, like: Data) -> Sampler:
    """Samples that arise as the cell's do, but from `model`."""
    setting = dataclasses.replace(cell.setting, truth=model)

    def draw(rng: np.random.Generator, size: int) -> Data:
        entropy = int(rng.integers(2**63))
        return samples(dataclasses.replace(cell, setting=setting, entropy=entropy), 0, size)

    return Sampler(draw, ranked_rows(like))
