"""Work on concrete arrays with NumPy, where JAX would compile a program for each new shape."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is being traced by a JAX transformation."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def transforming() -> bool:
    """Whether a call is being staged, as under `jax.jit`, whatever its own arguments."""
    return is_traced(jax.device_put(False))


def namespace(*trees: Any) -> ModuleType:
    """`jax.numpy` if any leaf is traced, else `numpy`."""
    return jnp if is_traced(*trees) else np


def default_float() -> np.dtype:
    """float64, or float32 where JAX's 64-bit mode is off."""
    return jax.dtypes.canonicalize_dtype(np.float64)
