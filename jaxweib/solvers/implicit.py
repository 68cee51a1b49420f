"""Derivatives of an optimum, by the implicit function theorem.

jaxopt's own rule solves by conjugate gradients, which is silently wrong for an ill-conditioned
Hessian, and has no forward mode. This one inverts the Hessian, and nests to any order.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.staging import Staged
from jaxweib.numerics.matrices import inverse
from jaxweib.numerics.strictness import leniently
from jaxweib.solvers.objective import Quadratic, Solution, expand
from jaxweib.solvers.status import Status


@jax.custom_jvp
def at_optimum(objective: Staged, solution: Solution) -> tuple[Array, Array, Array]:
    """The solution's point, value and Hessian, as functions of what `objective` closed over.

    Where the solution is not an optimum, their derivatives are NaN.
    """
    return solution.point, solution.value, solution.hessian


@at_optimum.defjvp
@leniently
def _(primals: tuple[Staged, Solution], tangents: tuple[Staged, Solution]) -> tuple:
    (objective, solution), change = primals, tangents[0]
    point, value, hessian = at_optimum(objective, solution)

    def model(objective: Staged, point: Array) -> Quadratic:
        return expand(objective, point)[0]

    direct = jax.jvp(lambda objective: model(objective, point), (objective,), (change,))[1]
    response = jnp.where(solution.status == Status.CONVERGED, -inverse(hessian), jnp.nan)
    move = (response * direct.gradient).sum(-1)
    through = jax.jvp(lambda point: model(objective, point), (point,), (move,))[1]
    return (point, value, hessian), (
        move,
        direct.value + through.value,
        direct.hessian + through.hessian,
    )
