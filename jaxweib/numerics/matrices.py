"""Linear algebra. For a few rows it is written out, so that a batch of matrices vectorises."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

FEW_ROWS = 8
"""Beyond this many, writing out each row makes the program grow for no gain in speed."""

_SLAB = 2048


def total(x: Array) -> Array:
    """The sum of a vector. A short one goes as a product, which XLA runs faster on a CPU."""
    if not isinstance(x.size, int) or x.size > 1024:
        return jnp.sum(x)
    return lax.dot(x, lax.full_like(x, 1), precision=lax.Precision.HIGHEST)


def product(a: Array, b: Array) -> Array:
    """a @ b."""
    if not (isinstance(a.shape[-1], int) and 0 < a.shape[-1] <= FEW_ROWS):
        return jnp.matmul(a, b, precision="highest")
    return sum(a[..., :, k, None] * b[..., None, k, :] for k in range(a.shape[-1]))  # type: ignore[return-value]


def times(matrix: Array, vector: Array) -> Array:
    """matrix @ vector."""
    return product(matrix, vector[:, None])[:, 0]


def sum_over_slabs(function: Callable[..., Any], *columns: Any) -> Any:
    """Of a function that is a sum over the last axis. Small products stay in a CPU's cache."""
    length = jax.tree.leaves(columns)[0].shape[-1]
    if length < 2 * _SLAB:
        return function(*columns)
    slabs, rest = divmod(length, _SLAB)

    def part(first: Array | int, size: int) -> Any:
        return function(
            *jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, size, -1), columns)
        )

    def add(index: Array, sums: Any) -> Any:
        return jax.tree.map(jnp.add, sums, part(index * _SLAB, _SLAB))

    if rest:
        first = part(length - rest, rest)
    else:
        first = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda: part(0, _SLAB)))
    return lax.fori_loop(0, slabs, add, first)


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, by sweeping each pivot in turn."""
    size = matrix.shape[-1]

    def sweep(k: Array | int, matrix: Array) -> Array:
        on = jnp.arange(size) == k
        reciprocal = 1 / matrix[..., k, k, None]
        row = jnp.where(on, -1, matrix[..., k, :])
        rest = jnp.where(on | on[:, None], 0, matrix)
        return rest - (row * reciprocal)[..., :, None] * row[..., None, :]

    if size > FEW_ROWS:
        return -lax.fori_loop(0, size, sweep, matrix)
    for k in range(size):
        matrix = sweep(k, matrix)
    return -matrix
