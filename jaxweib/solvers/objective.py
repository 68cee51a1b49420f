"""What the solvers minimise: a staged function of a vector, scaled to a curvature near 1.

Its first output is the value. Its second says whether the point is at the edge of what floats
can represent.
"""

from typing import NamedTuple

from jax import Array

from jaxweib.autodiff.derivatives import second_order
from jaxweib.autodiff.staging import Staged


class Quadratic(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


def expand(objective: Staged, u: Array) -> tuple[Quadratic, Array]:
    """The objective to second order at `u`, and whether `u` is at the edge."""
    (value, edge, *_), gradient, hessian = second_order(objective, u)
    return Quadratic(value, gradient, hessian), edge
