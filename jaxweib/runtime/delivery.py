"""Results that were finished on the host, as JAX's arrays."""

import functools
from typing import Any

import jax
import numpy as np
from jax._src.interpreters import pxla
from jax.sharding import NamedSharding, PartitionSpec

from jaxweib.runtime import devices

_PUT: Any = getattr(getattr(pxla, "xc", None), "batched_device_put", None)
_type = functools.lru_cache(maxsize=256)(jax.core.ShapedArray)


@functools.cache
def _sharding(device: Any) -> Any:
    with jax.core.eval_context():
        return jax.device_put(np.zeros(()), device).sharding


def as_jax_arrays(tree: Any, batch: tuple[int, ...], like: Any) -> Any:
    """NumPy arrays with one axis of rows, as JAX's with the axes `batch` in its place.

    They go to the device to which `like` is committed, if there is one.
    """
    structure: Any
    leaves, structure = jax.tree.flatten(tree)
    leaves = [x.reshape(batch + x.shape[1:]) for x in leaves]
    if devices.of_placed([like]):
        sharding = like.sharding
        if isinstance(sharding, NamedSharding):
            sharding = NamedSharding(sharding.mesh, PartitionSpec())
        return structure.unflatten(jax.device_put(leaves, sharding))
    if _PUT is None or not jax.sharding.get_abstract_mesh().empty:
        return structure.unflatten(jax.device_put(leaves))
    device = devices.default()
    return structure.unflatten([_put(x, device) for x in leaves])


def _put(x: np.ndarray, device: Any) -> jax.Array:
    """What `jax.device_put` comes to. Its way there, and back, takes longer than a small fit."""
    array = _PUT(_type(x.shape, x.dtype), _sharding(device), [x], [device], False)
    x.flags.writeable = False
    array._npy_value = x
    return array
