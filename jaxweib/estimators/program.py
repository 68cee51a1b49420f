"""The compiled heart of `fit`: from a problem to every array of its result."""

from collections import OrderedDict
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.estimators.estimator import Estimate, Estimator, Problem
from jaxweib.solvers.status import Status


def fit_arrays(estimator: Estimator, problem: Problem, live: Array | None = None) -> dict[str, Any]:
    """The array fields of `Fit`, by name, for one prepared sample or a flat batch."""

    def complete(problem: Problem, estimate: Estimate) -> dict[str, Any]:
        invalid = estimator._is_invalid(problem)
        status = jnp.where(invalid, jnp.int32(Status.INVALID), estimate.status)
        converged, dtype = status == Status.CONVERGED, problem.data.time.dtype

        def kept(condition: Array, x: Array) -> Array:
            return jnp.where(condition, x, jnp.nan).astype(dtype)

        names, free = problem.family.constraints, problem.free
        errors = dict(zip(free, estimate.stderr, strict=True))
        loglik, k, n = kept(~invalid, estimate.loglik), len(free), problem.data.n
        aic = 2 * k - 2 * loglik
        return {
            "model": problem.family.from_params(
                {x: kept(~invalid, estimate.params[x]) for x in names}
            ),
            "stderr": OrderedDict((x, kept(converged, errors.get(x, 0.0))) for x in names),
            "cov": kept(converged, estimate.cov),
            "loglik": loglik,
            "loss": kept(~invalid, estimate.loss),
            "aic": aic,
            "aicc": aic
            + jnp.where(n > k + 1, 2 * k * (k + 1) / (n - k - 1), jnp.inf).astype(dtype),
            "bic": k * jnp.log(n) - 2 * loglik,
            "iterations": jnp.where(invalid, 0, estimate.iterations),
            "status": status,
            "converged": converged,
        }

    return problem.each(complete)(problem, estimator._estimate(problem, live))


fit_program = jax.jit(fit_arrays)
