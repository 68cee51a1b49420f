"""A small pytree as one vector: a call to a program costs time for each array that it takes."""

import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


class Packing(NamedTuple):
    """The structure of a pytree of floats, small integers and truth values."""

    structure: Any
    types: tuple[tuple[tuple[int, ...], np.dtype], ...]

    @classmethod
    def of(cls, tree: Any) -> Self:
        leaves, structure = jax.tree.flatten(tree)
        return cls(structure, tuple((tuple(x.shape), np.dtype(x.dtype)) for x in leaves))

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape, _ in self.types)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(np.float32, *(dtype for _, dtype in self.types if dtype.kind == "f"))

    def pack(self, tree: Any) -> Array:
        leaves = jax.tree.leaves(tree)
        return jnp.concatenate([jnp.ravel(lax.convert_element_type(x, self.dtype)) for x in leaves])

    def unpack(self, vector: Array) -> Any:
        leaves, first = [], 0
        for shape, dtype in self.types:
            part = lax.slice(vector, [first], [first := first + math.prod(shape)])
            leaves.append(lax.convert_element_type(lax.reshape(part, shape), dtype))
        return self.structure.unflatten(leaves)
