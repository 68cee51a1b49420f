"""Work on concrete arrays with NumPy, where JAX would compile a program for each new shape."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import take_current_trace


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is being traced by a JAX transformation."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def transforming() -> bool:
    """Whether this call is inside a JAX transformation, whatever its own arguments."""
    with take_current_trace() as trace:
        return type(trace).__name__ != "EvalTrace"


def namespace(*trees: Any) -> ModuleType:
    """`jax.numpy` if any leaf is traced, else `numpy`."""
    return jnp if is_traced(*trees) else np


def default_float() -> np.dtype:
    """float64, or float32 where JAX's 64-bit mode is off."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def filled_rows(x: np.ndarray, first: int, size: int) -> np.ndarray:
    """`size` rows from `first` on, the last repeated where they run out."""
    part = x[first : first + size]
    if len(part) == size:
        return part
    filled = np.empty((size, *x.shape[1:]), x.dtype)
    filled[: len(part)], filled[len(part) :] = part, x[-1:] if len(x) else 1
    return filled
