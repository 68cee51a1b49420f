"""Inside a program, go through a batch a slab of rows at a time, so that a CPU stays in cache."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.runtime import devices


def map_in_slabs(function: Callable[[Any], Any], rows: Any, slab: int = 256) -> Any:
    """`vmap(function)(rows)` in bounded memory, for a function that needs much for each row."""
    if (size := len(jax.tree.leaves(rows)[0])) <= slab:
        return jax.vmap(function)(rows)
    return _in_slabs(jax.checkpoint(jax.vmap(function)), rows, size, slab)


def _in_slabs(function: Callable[[Any], Any], rows: Any, size: int, most: int) -> Any:
    """`function` of a batch, in equal parts: a last, smaller one would be compiled apart."""
    slabs = -(-size // most)
    index = jnp.minimum(jnp.arange(slabs * -(-size // slabs)), size - 1).reshape(slabs, -1)
    results = lax.map(lambda part: function(jax.tree.map(lambda x: x[part], rows)), index)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:size], results)


def few_at_a_time(function: Callable[..., Any], most: int) -> Callable[..., Any]:
    """`function`, such that on a CPU its `vmap` works on no more than `most` rows at once."""
    if not devices.on_cpu():
        return function
    function = jax.jit(function)
    mapped = jax.custom_batching.custom_vmap(function)

    @mapped.def_vmap
    def _(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))

        def of_slab(rows: Array) -> Any:
            part = jax.tree.map(lambda x, flag: x[rows] if flag else x, arguments, tuple(batched))
            return jax.vmap(function, axes)(*part)

        if size <= most:
            results = jax.vmap(function, axes)(*arguments)
        else:
            results = _in_slabs(of_slab, jnp.arange(size), size, most)
        return results, jax.tree.map(lambda _: True, results)

    # A custom `vmap` has no reverse mode, so derivatives are taken of the plain function.
    outer = jax.custom_jvp(lambda *arguments: mapped(*arguments))
    outer.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return outer
