"""The fit of one sample, in plain JAX: from a `Problem` to the arrays of its `Fit`."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.estimators import closed_form, ends, loss_errors, minimiser
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.estimators.preparation import is_invalid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.bundles import bundled
from jaxweib.solvers.status import Status

Fields = dict[str, Any]
"""The array fields of `Fit`, by name."""


def fit_one(estimator: Estimator, problem: Problem) -> tuple[Fields, minimiser.Optimum | None]:
    """The fields. If they lack `stderr` and `cov`, also what `errors_of_one` needs for those."""
    found = _estimate(estimator, problem)
    valid, converged = found.status != Status.INVALID, found.status == Status.CONVERGED
    if_valid = functools.partial(_nan_unless, problem, valid)
    loglik = if_valid(found.loglik)
    k, n = len(problem.free), jnp.asarray(problem.data.n)
    aic = 2 * k - 2 * loglik
    correction = jnp.where(n > k + 1, 2 * k * (k + 1) / (n - k - 1), np.inf)
    fields = {
        "params": bundled(found.params, if_valid),
        "loglik": loglik,
        "loss": if_valid(found.loss),
        "aic": aic,
        "aicc": aic + correction.astype(loglik.dtype),
        "bic": k * jnp.log(n) - 2 * loglik,
        "iterations": found.iterations * valid,
        "status": found.status,
        "converged": converged,
        "better_edge": found.better_edge & converged,
    }
    if isinstance(found.errors, Errors):
        on_end = ends.on_an_end(
            problem.family.from_params(found.params), problem.free, found.status
        )
        return fields | _error_fields(problem, converged | on_end, found.errors), None
    return fields, found.errors


def _estimate(estimator: Estimator, problem: Problem) -> Estimate:
    method, invalid = definition_of(estimator), is_invalid(estimator, problem)
    if method.estimate is not None:
        found = method.estimate(estimator, problem, invalid)
        found = found._replace(errors=Errors(*found.errors))
    elif method.formula is not None:
        found = closed_form.estimate(estimator, problem)
    else:
        found = minimiser.estimate(estimator, problem, invalid)
    status = jnp.where(invalid, jnp.int32(Status.INVALID), jnp.int32(found.status))
    return found._replace(status=status)


def errors_of_one(estimator: Estimator, row: tuple[Problem, tuple[Any, Array, Any]]) -> Fields:
    problem, (params, converged, optimum) = row
    model = problem.family.from_params(dict(params))
    if optimum is None:
        errors = closed_form.errors(estimator, problem, model)
    else:
        errors = loss_errors.errors(estimator, problem, model, optimum)
        converged |= ends.on_an_end(model, problem.free, Status.BOUNDARY.value)
    return _error_fields(problem, converged, errors)


def _nan_unless(problem: Problem, condition: Array, x: Any) -> Array:
    return jnp.where(condition, x, np.nan).astype(problem.data.time.dtype)


def _error_fields(problem: Problem, converged: Array, errors: Errors) -> Fields:
    free = dict(zip(problem.free, jnp.unstack(errors.stderr), strict=True))
    stderr = {name: free.get(name, 0.0) for name in problem.family.constraints}
    if_converged = functools.partial(_nan_unless, problem, converged)
    return {"stderr": bundled(stderr, if_converged), "cov": if_converged(errors.cov)}
