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


def default_float() -> np.dtype:
    """float64, or float32 where JAX's 64-bit mode is off."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def choose(condition: jax.Array, yes: Any, no: Any) -> Any:
    """`jnp.where` for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
