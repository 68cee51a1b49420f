"""What the solvers minimise: a function of a list of scalars, scaled to a curvature near 1.

Its first output is the value. Its second says whether the point is at the edge of what floats
can represent.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jax import Array

from jaxweib.autodiff.derivatives import second_order
from jaxweib.autodiff.staging import Staged, stage

Function = Callable[[Any], Sequence[Array]]


class Profile(NamedTuple):
    """A function at the best value of one coordinate, given the others.

    Attributes:
        position: That of the coordinate.
        function: Of the others.
        full_point: From the others to all the coordinates.
    """

    position: int
    function: Staged
    full_point: Callable[[Array], Array]


class Objective(NamedTuple):
    """A search runs on the `profile`, if there is one."""

    function: Staged
    profile: Profile | None = None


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


def expand(objective: Function, u: Array) -> tuple[Quadratic, Array]:
    """The objective to second order at `u`, and whether `u` is at the edge."""
    (value, edge, *_), gradient, hessian = second_order(stage(objective, u), u)
    return Quadratic(value, gradient, hessian), edge
