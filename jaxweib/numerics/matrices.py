"""Linear algebra for matrices of a few rows, written out so that a batch of them vectorises."""

import jax.numpy as jnp
from jax import Array, lax


def total(x: Array) -> Array:
    """The sum of a vector. A short one goes as a product, which XLA runs faster on a CPU."""
    if x.size > 1024:
        return jnp.sum(x)
    return lax.dot(x, lax.full_like(x, 1), precision=lax.Precision.HIGHEST)


def product(a: Array, b: Array) -> Array:
    """a @ b."""
    return sum(a[..., :, k, None] * b[..., None, k, :] for k in range(a.shape[-1]))  # type: ignore[return-value]


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, by sweeping each pivot in turn."""
    size = matrix.shape[-1]
    for k in range(size):
        on = jnp.arange(size) == k
        reciprocal = 1 / matrix[..., k, k, None]
        row = jnp.where(on, -1, matrix[..., k, :])
        rest = jnp.where(on | on[:, None], 0, matrix)
        matrix = rest - (row * reciprocal)[..., :, None] * row[..., None, :]
    return -matrix
