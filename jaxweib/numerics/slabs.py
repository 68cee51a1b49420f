"""Map a function over a batch a slab of rows at a time, so that a CPU works in its cache."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

_ROWS = 128


def map_live(function: Callable[..., Any], live: Array, *arguments: Any) -> Any:
    """`jax.vmap(function)(*arguments)` for the first `live` rows; the others may come back as 0.

    The result has no reverse-mode derivative.
    """
    size = len(jax.tree.leaves(arguments)[0])
    if size <= _ROWS or size % _ROWS or jax.default_backend() != "cpu":
        return jax.vmap(function)(*arguments)

    @jax.jit
    def slab(first: Array, arguments: Any) -> Any:
        # The barriers keep the copying in and out from being fused into the arithmetic.
        rows = jax.tree.map(lambda x: x.at[first + jnp.arange(_ROWS)].get(mode="clip"), arguments)
        return lax.optimization_barrier(jax.vmap(function)(*lax.optimization_barrier(rows)))

    def step(index: Array, results: Any) -> Any:
        first = index * _ROWS
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, first, 0),
            results,
            slab(first, arguments),
        )

    shapes = slab.eval_shape(live, arguments)
    empty = jax.tree.map(lambda x: jnp.zeros((size, *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(jnp.zeros_like(live), -(-live // _ROWS), step, empty)
