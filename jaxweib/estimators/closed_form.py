"""Estimators that are a formula, with nothing to solve."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.errors import unknown_name
from jaxweib.estimators.covariance import covariance
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.solvers.status import Status


def _values(estimator: Estimator, problem: Problem, data: Data) -> Array:
    family, formula = problem.family, definition_of(estimator).formula
    found = formula and formula(estimator, family, data)
    if not isinstance(found, Mapping):
        raise TypeError(f"{estimator.name} must return a dict of estimates by parameter name")
    for name, value in found.items():
        if name not in family.constraints:
            what = f"{family.name} parameter in the result of {estimator.name}:"
            raise unknown_name(what, name, family.constraints)
        if name in problem.fixed:
            raise ValueError(f"{estimator.name} estimates {name!r}, so that cannot be fixed")
        if jnp.shape(value):
            raise TypeError(
                f"{estimator.name} must give one number for {name!r}, not an array of shape "
                f"{jnp.shape(value)}"
            )
    if missing := [name for name in problem.free if name not in found]:
        raise ValueError(f"{estimator.name} gives no {missing[0]!r}: return it, or hold it fixed")
    return jnp.array([found[name] for name in problem.free], data.time.dtype)


def estimate(estimator: Estimator, problem: Problem) -> Estimate:
    values = _values(estimator, problem, problem.data)
    params = problem.fixed | dict(zip(problem.free, values, strict=True))
    model = problem.family.from_params(params)
    status = jnp.where(
        is_valid(model), jnp.int32(Status.CONVERGED), jnp.int32(Status.NOT_CONVERGED)
    )
    loglik = loglik_of(model, problem.data)
    return Estimate(params, None, jnp.nan * loglik, loglik, status, jnp.int32(0))


def errors(estimator: Estimator, problem: Problem, model: Model) -> Errors:
    data = problem.data

    def statistic(data: Data) -> Array:
        return _values(estimator, problem, data)

    def by_times() -> Array:
        return jax.jacrev(lambda t: statistic(data.replace(time=t)))(data.time).T

    identity = jnp.eye(len(problem.free), dtype=data.time.dtype)
    cov = covariance(estimator, model, data, statistic, by_times, identity)
    return Errors(jnp.sqrt(jnp.diagonal(cov)), cov)
