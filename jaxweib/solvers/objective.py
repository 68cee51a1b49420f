"""What the solvers minimise: a staged function of a vector, scaled to a curvature near 1.

Its first output is the value. Its second says whether the point is at the edge of what floats
can represent.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.second_order import jets
from jaxweib.autodiff.staging import Staged


class Quadratic(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


def expand(objective: Staged, u: Array) -> tuple[Quadratic, Array]:
    """The objective to second order at `u`, and whether `u` is at the edge."""
    value, edge = jets(objective, list(u))[:2]
    indices = range(len(u))
    gradient = jnp.stack([value.full((i,)) for i in indices])
    entries = [value.full((min(i, j), max(i, j))) for i in indices for j in indices]
    return Quadratic(value.value, gradient, jnp.stack(entries).reshape(len(u), -1)), edge.value
