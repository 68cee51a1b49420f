"""What the solvers minimise: a function of a list of scalars, scaled to a curvature near 1.

Its first output is the value. Its second says whether the point is at the edge of what floats
can represent.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jax import Array

from jaxweib.autodiff.derivatives import second_order
from jaxweib.autodiff.staging import stage

Objective = Callable[[Any], Sequence[Array]]


class Quadratic(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


class Solution(NamedTuple):
    """The best converged point over the starts, or else the best point seen.

    Attributes:
        lowest: The least value seen, which may have been on the way to an edge.
    """

    point: Array
    value: Array
    hessian: Array
    status: Array
    iterations: Array
    lowest: Array


def expand(objective: Objective, u: Array) -> tuple[Quadratic, Array]:
    """The objective to second order at `u`, and whether `u` is at the edge."""
    (value, edge, *_), gradient, hessian = second_order(stage(objective, u), u)
    return Quadratic(value, gradient, hessian), edge
