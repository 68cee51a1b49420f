"""Results that were finished on the host, as JAX's arrays."""

from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec

from jaxweib.runtime import devices
from jaxweib.runtime.programs import program

_FEW = 64


@program
def _moved(arrays: list[jax.Array]) -> list[jax.Array]:
    return arrays


def beside(tree: Any, like: Any) -> Any:
    """The arrays of `tree`, on the device to which `like` is committed, if there is one."""
    structure: Any
    leaves, structure = jax.tree.flatten(tree)
    if devices.of_placed([like]):
        sharding = like.sharding
        if isinstance(sharding, NamedSharding):
            sharding = NamedSharding(sharding.mesh, PartitionSpec())
        return jax.device_put(tree, sharding)
    # `device_put` takes as long as a small fit. A program is quicker, but serves one shape only.
    recurs = any(x.ndim == 0 for x in leaves) and sum(x.size for x in leaves) <= _FEW
    return structure.unflatten(_moved(leaves) if recurs else jax.device_put(leaves))
