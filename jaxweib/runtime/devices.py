"""Where arrays are, and how a batch is computed where it lies."""

from collections.abc import Callable, Hashable, Sequence
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec


def local() -> list[Any]:
    """The devices to work on: all of this process's, unless `jax.default_device` chooses."""
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen) if chosen is None or type(chosen) is str else [chosen]


def default() -> Any:
    return local()[0]


def on_cpu() -> bool:
    return default().platform == "cpu"


def holder(fetch: bool) -> ModuleType:
    """The module for results: NumPy, unless an accelerator may keep them for the next program."""
    return np if fetch or on_cpu() else jnp


def as_input(x: Any) -> Any:
    """A NumPy array, unless it is one that the default accelerator has kept."""
    return x if isinstance(x, jax.Array) and not (x.committed or on_cpu()) else np.asarray(x)


def _committed(leaves: Sequence[Any]) -> list[Any]:
    return [x.sharding if isinstance(x, jax.Array) and x.committed else None for x in leaves]


def of_placed(leaves: Sequence[Any]) -> tuple[Any, ...]:
    """The devices of concrete arrays, if any is committed to more than the default device."""
    for sharding in filter(None, _committed(leaves)):
        if isinstance(sharding, NamedSharding) or sharding.device_set != {default()}:
            return tuple(sharding.device_set)
    return ()


def placement(leaves: Sequence[Any]) -> Hashable:
    """What a program for placed arrays depends on, beside their types."""
    return tuple(_committed(leaves)), jax.sharding.get_abstract_mesh()


def across(count: int) -> NamedSharding:
    """Rows shared between the first `count` local devices."""
    mesh = jax.sharding.Mesh(np.array(local()[:count]), ("rows",))
    return NamedSharding(mesh, PartitionSpec("rows"))


def batch_sharding(tree: Any, batch: tuple[int, ...]) -> NamedSharding | None:
    """How the batch's axes are shared out, where a concrete array or a tracer's type says so."""
    for x in jax.tree.leaves(tree):
        if isinstance(x, jax.Array) and x.shape[: len(batch)] == batch:
            sharding = jax.typeof(x).sharding if isinstance(x, jax.core.Tracer) else x.sharding
            if isinstance(sharding, NamedSharding) and any(spec := sharding.spec[: len(batch)]):
                return NamedSharding(sharding.mesh, PartitionSpec(*spec))
    return None


def shard_by_shard(function: Callable[[Any, Any], Any], sharding: NamedSharding | None) -> Callable:
    """`function(shared, rows)` on each device's own rows, so that none waits for another."""
    if sharding is None:
        return function
    mesh, spec = sharding.mesh, sharding.spec
    mapped = jax.shard_map(
        function, mesh=mesh, in_specs=(PartitionSpec(), spec), out_specs=spec, check_vma=False
    )
    if not mesh.explicit_axes:
        return mapped

    def call(shared: Any, rows: Any) -> Any:
        rows = jax.tree.map(lambda x: jax.sharding.reshard(jnp.asarray(x), sharding), rows)
        return mapped(shared, rows)

    return call
