"""Work on concrete arrays with NumPy, where JAX would compile a program for each new shape."""

import weakref
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import take_current_trace

_ALIGNMENT = 64
"""JAX takes an array that starts on a multiple of so many bytes without copying it again."""

_LEAST_ALIGNED = 2**14
"""A smaller array takes longer to align than to copy."""

_copies: "weakref.WeakValueDictionary[int, np.ndarray]" = weakref.WeakValueDictionary()


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is being traced by a JAX transformation."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def transforming() -> bool:
    """Whether this call is inside a JAX transformation, whatever its own arguments."""
    with take_current_trace() as trace:
        return type(trace).__name__ != "EvalTrace"


def is_placed(x: Any) -> bool:
    """Whether this is a concrete array on a mesh, or on a device other than the first CPU."""
    if not isinstance(x, jax.Array) or isinstance(x, jax.core.Tracer):
        return False
    if isinstance(x.sharding, jax.sharding.NamedSharding) or len(x.sharding.device_set) > 1:
        return True
    device: Any = next(iter(x.sharding.device_set))
    return device.platform != "cpu" or device != device.client.local_devices()[0]


def namespace(*trees: Any) -> ModuleType:
    """`jax.numpy` if any leaf is traced, or is a batch that lies on a device; else `numpy`."""
    for x in jax.tree.leaves(trees):
        if isinstance(x, jax.core.Tracer) or (is_placed(x) and x.ndim > 1):
            return jnp
    return np


def owned(x: Any, dtype: Any = None) -> Any:
    """A NumPy array as one that nobody can change: a copy, unless it is such a one already.

    Anything else is returned as it is.
    """
    if not _is_plain(x):
        return x
    dtype = x.dtype if dtype is None else dtype
    if x.dtype == dtype and is_our_copy(x) and not _memory_of(x).flags.writeable:
        return x
    copy = copied(x, dtype)
    copy.flags.writeable = _memory_of(copy).flags.writeable = False
    return copy


def copied(x: Any, dtype: Any) -> Any:
    """A NumPy array's copy. An axis that only repeats its values is not written out."""
    if not _is_plain(x):
        return x
    if 0 in x.strides and x.size:
        distinct = x[tuple(slice(None if step else 1) for step in x.strides)]
        return np.broadcast_to(_copy(distinct, np.dtype(dtype)), x.shape)
    return _copy(x, np.dtype(dtype))


def _copy(x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if x.size < _LEAST_ALIGNED:
        return as_our_copy(np.array(x, dtype, order="C"))
    memory = np.empty(x.size * dtype.itemsize + _ALIGNMENT, np.uint8)
    copy = np.ndarray(x.shape, dtype, memory, -memory.ctypes.data % _ALIGNMENT)
    copy[...] = x
    return as_our_copy(copy)


def as_our_copy(x: Any) -> Any:
    """Note that an array which was just computed shares no memory with a caller's."""
    if isinstance(x, np.ndarray):
        _copies[id(_memory_of(x))] = _memory_of(x)
    return x


def is_our_copy(x: Any) -> bool:
    return isinstance(x, np.ndarray) and id(_memory_of(x)) in _copies


def _is_plain(x: Any) -> bool:
    return isinstance(x, np.ndarray) and not x.dtype.hasobject and not hasattr(x, "mask")


def _memory_of(x: np.ndarray) -> np.ndarray:
    while isinstance(x.base, np.ndarray):
        x = x.base
    return x


def default_float() -> np.dtype:
    """float64, or float32 where JAX's 64-bit mode is off."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def choose(condition: jax.Array, yes: Any, no: Any) -> Any:
    """`jnp.where` for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
