"""jaxopt's own solvers."""

import inspect
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.staging import Staged
from jaxweib.errors import unknown_name
from jaxweib.solvers import loop

_BY_NAME = {
    "newton": "",
    "bfgs": "BFGS",
    "lbfgs": "LBFGS",
    "levenberg_marquardt": "LevenbergMarquardt",
}


def as_solver(solver: Any) -> Any:
    """A jaxopt solver class, or None for the damped Newton method."""
    if solver is None or (isinstance(solver, str) and solver.lower() == "newton"):
        return None
    from jaxweib.solvers.backend import jaxopt

    if isinstance(solver, str):
        if solver.lower() not in _BY_NAME:
            raise unknown_name("solver", solver, _BY_NAME)
        return getattr(jaxopt, _BY_NAME[solver.lower()])
    kind = getattr(solver, "func", solver)
    if isinstance(kind, type) and issubclass(kind, jaxopt.base.IterativeSolver):
        return solver
    raise TypeError(
        f"solver must be one of {', '.join(_BY_NAME)}, or an iterative jaxopt solver class "
        f"(with functools.partial for its options), not {solver!r}"
    )


def run_stock(solver: Any, objective: Staged, start: Array) -> tuple[Array, Array]:
    """The point at which `solver` stops, and its number of iterations."""
    sound = jnp.isfinite(start).all()
    point, updates = loop.run(
        configured(solver, objective, start),
        jnp.where(sound, start, 0),
        lambda x, state: (x, state.iter_num),
    )
    return jnp.where(sound & jnp.isfinite(point).all(), point, start), jnp.int32(updates)


def configured(solver: Any, objective: Staged, start: Array) -> Any:
    """An instance of the class `solver`, for this objective.

    A least-squares solver gets the objective's third output, its residuals, or else its gradient.
    """
    sound = jnp.isfinite(start).all()

    def outputs(u: Array) -> list[Array]:
        # In a batch, one NaN problem would hold every line search at its limit: it is made level.
        found = objective(jnp.where(sound, u, lax.stop_gradient(u)))
        return [jnp.where(sound, x, 0) for x in (found[0], *found[2:])]

    def value(u: Array) -> Array:
        return outputs(u)[0]

    def residuals(u: Array) -> Array:
        found = outputs(u)
        return found[1] if len(found) > 1 else jax.grad(value)(u)

    accepted = inspect.signature(solver).parameters.keys() - getattr(solver, "keywords", {}).keys()
    options = {
        "fun": value,
        "residual_fun": residuals,
        # jaxopt's default of 1e-3 stops long before the optimum.
        "tol": float(jnp.finfo(start.dtype).eps) ** 0.5,
        "maxiter": 500,
        "implicit_diff": False,
        "unroll": False,
    }
    return solver(**{k: v for k, v in options.items() if k in accepted})
