"""Seeds and random keys."""

from typing import Any

import jax
import numpy as np
from jax import Array

Seed = int | Array


def as_key(seed: Any) -> Array:
    """A JAX key from an integer or from a key of either style."""
    if isinstance(seed, jax.Array) and jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        return seed
    if isinstance(seed, int | np.integer | np.ndarray | jax.Array):
        if np.shape(seed) == (2,) and getattr(seed, "dtype", None) == np.uint32:
            return jax.random.wrap_key_data(seed)  # type: ignore[arg-type]
        if np.ndim(seed) == 0 and np.issubdtype(jax.numpy.result_type(seed), np.integer):
            return jax.random.key(seed)
    raise TypeError(f"a seed is an integer or a JAX key, not {seed!r}")


def entropy_of(seed: Seed) -> tuple[int, ...]:
    """What seeds NumPy's generator, which draws several times faster than JAX's on a CPU."""
    return tuple(np.ravel(jax.random.key_data(as_key(seed))).tolist())
