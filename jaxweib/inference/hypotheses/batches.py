"""Tests of many samples, in which each has its own faults and its own random numbers."""

import contextlib
import contextvars
import zlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import numpy as np

from jaxweib.data.data import Data
from jaxweib.errors import DataError
from jaxweib.numerics.arrays import is_traced
from jaxweib.runtime import threads

T = TypeVar("T")

_by_sample = contextvars.ContextVar("jaxweib_seeding_by_sample", default=False)


@contextlib.contextmanager
def seeding_by_sample() -> Iterator[None]:
    """Within this a sample has its own random numbers, whatever its place in a batch.

    With the same numbers the simulated p-values would err alike, which would not average out.
    """
    token = _by_sample.set(True)
    try:
        yield
    finally:
        _by_sample.reset(token)


def generator(entropy: tuple[int, ...], sample: Data) -> np.random.Generator:
    if not _by_sample.get():
        return np.random.default_rng(entropy)
    return np.random.default_rng([*entropy, zlib.crc32(np.sort(sample.time).tobytes())])


def concrete(data: Data, caller: str) -> Data:
    """In NumPy arrays."""
    if is_traced(data):
        raise DataError(f"{caller} cannot run under jit, vmap or grad: pass it the whole batch")
    return jax.tree.map(np.asarray, data)


def for_each_sample(test: Callable[[int, Data], T], data: Data) -> list[T | DataError]:
    """Each `test(index, sample)` of a flattened batch, or its refusal. It raises if all refuse."""
    indices = list(np.ndindex(data.batch_shape))

    def attempt(index: int) -> T | DataError:
        try:
            return test(index, data[indices[index]])
        except DataError as error:
            return error

    results = threads.map_jobs(attempt, range(len(indices)))
    if all(isinstance(x, DataError) for x in results):
        cause = results[0] if results else "it is empty"
        raise DataError(f"no sample of this batch can be tested: {cause}")
    return results
