"""Random numbers that depend on a seed, their purpose and the index of their sample alone."""

import enum
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, UInt32

from jaxweib.distributions.evaluation import standard_exponentials
from jaxweib.numerics.arrays import default_float, is_traced
from jaxweib.runtime.programs import program


class Stream(enum.IntEnum):
    """There is an independent sequence of random numbers for each purpose."""

    LIVES = 0
    CENSORING = 1
    ESTIMATOR = 2
    INTERVAL = 3
    ORDER = 4
    CAUSES = 5


class Streams(NamedTuple):
    """The random numbers of the samples from `first` up to `stop`, each of n units."""

    entropy: Any
    n: int
    first: int
    stop: int

    def keys(self, stream: Stream) -> UInt32[np.ndarray, "samples 2"]:
        """The data of one JAX key for each sample."""
        words = self._bits(stream, self.first).random_raw(self.stop - self.first)
        return np.stack([words >> 32, words & 0xFFFFFFFF], -1).astype(np.uint32)

    def log_uniforms(self, stream: Stream) -> Float[np.ndarray, "samples n"]:
        generator = np.random.Generator(self._bits(stream, self.first * self.n))
        u = generator.random((self.stop - self.first, self.n))
        return np.log(np.subtract(1, u, out=u), out=u)

    def _bits(self, stream: Stream, skipped: int) -> np.random.BitGenerator:
        # NumPy holds this generator's output fixed between releases, and it can jump ahead.
        seed = np.random.SeedSequence(self.entropy, spawn_key=(int(stream),))
        return np.random.PCG64DXSM(seed).advance(skipped)


class KeyStreams(NamedTuple):
    """The same for so many `samples` from a JAX key, which may be traced."""

    key: jax.Array
    n: int
    samples: int

    def keys(self, stream: Stream) -> UInt32[np.ndarray, "samples 2"]:
        key = jax.random.fold_in(self.key, int(stream))
        return np.asarray(jax.random.bits(key, (self.samples, 2), np.uint32))

    def log_uniforms(self, stream: Stream) -> Any:
        drawn = _log_uniforms(self.key, int(stream), (self.samples, self.n))
        return drawn if is_traced(drawn) else np.asarray(drawn)


@program(static="shape")
def _log_uniforms(key: jax.Array, stream: int, shape: tuple[int, int]) -> jax.Array:
    return -standard_exponentials(jax.random.fold_in(key, stream), shape, default_float())


Randomness = Streams | KeyStreams
