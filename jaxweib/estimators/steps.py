"""The steps of one fit, found by running its search again."""

import dataclasses
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.errors import DataError, FitWarning
from jaxweib.estimators import ends, minimiser
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.fitting import problems_of
from jaxweib.estimators.objective import chart_member
from jaxweib.estimators.result import Fit
from jaxweib.models.resolution import definition_of
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.arrays import is_traced
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.solvers.status import Status


def trace(fit: Fit) -> Any:
    """The function behind `Fit.trace`."""
    import pandas as pd

    _check_has_steps(fit)
    problem = jax.tree.map(lambda x: x[0], problems_of(fit, np.arange(1)))
    held = {k: fit.params[k] for k, x in ends.held(fit.model, fit.free, fit.status).items() if x}
    start = {name: x for name, x in problem.start.items() if name not in held}
    problem = dataclasses.replace(problem, fixed=problem.fixed | held, start=start)
    if problem.free:
        loss, gradient_norm, params = jax.device_get(_steps(fit.method, problem, fit.loss))
    else:
        loss, gradient_norm, params = np.ravel(fit.loss), 0.0, jax.device_get(fit.params)
    columns = {name: params[name] for name in fit.params}
    table = pd.DataFrame({"loss": loss, "gradient_norm": gradient_norm, **columns})
    table = table.drop_duplicates(ignore_index=True).rename_axis("step")
    rounding = float(np.finfo(loss.dtype).eps) ** 0.3
    if not np.isclose(loss[-1], fit.loss, rounding, rounding, equal_nan=True):
        warnings.warn(
            f"run again, the search ends at a loss of {loss[-1]:.7g}, and not at this fit's "
            f"{fit.loss:.7g}. A saved fit does not keep its start, and your code may have changed",
            FitWarning,
            stacklevel=3,
        )
    return table


def _check_has_steps(fit: Fit) -> None:
    method = definition_of(fit.method)
    if is_traced(fit.status):
        raise TypeError("a traced fit has no steps yet: return the fit first")
    if fit.batch_shape:
        raise TypeError("a trace is of one fit: take it out of the batch, as in fits[i].trace()")
    if int(fit.status) == Status.INVALID:
        raise DataError(f"this fit took no steps, because its sample is INVALID. {fit.reason}")
    if method.estimate or method.formula or not method.minimises:
        raise ValueError(f"{fit.method.name} does not search by minimising a loss")


@program(least=Effort.LIGHT)
def _steps(estimator: Estimator, problem: Problem, end: Array) -> tuple[Array, Array, dict]:
    own = start_vectors(problem.family, problem.data)
    search, objective, scaled = minimiser.posed(estimator, problem, False, own)

    def at(point: Array) -> tuple[Array, Array, dict]:
        loss, gradient = jax.value_and_grad(lambda u: objective.function(u)[0])(point)
        params = dict(chart_member(scaled.chart, jnp.unstack(point)).params)
        return loss * scaled.magnitude, jnp.linalg.norm(gradient) * scaled.magnitude, params

    return lax.map(at, search.path(objective, end / scaled.magnitude))
