"""The first state of a loop, inside `jax.shard_map`."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp

Tree = TypeVar("Tree")


def varying_as(state: Tree, sources: Any) -> Tree:
    """`state`, typed as differing between devices wherever any array of `sources` does.

    JAX refuses a loop whose state begins as a constant and then comes to differ.
    """
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return state
    either = jnp.asarray([jnp.any(x != x) for x in jax.tree.leaves(sources)]).any()
    return jax.tree.map(lambda x: jnp.where(either, x, x), state)
