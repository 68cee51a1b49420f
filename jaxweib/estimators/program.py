"""From prepared problems to the arrays of their `Fit`, by the runtime."""

import dataclasses
import functools
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.numerics.arrays import namespace
from jaxweib.runtime import rows
from jaxweib.runtime.layouts import SHARED_PROGRAM, Layout, layout_for
from jaxweib.solvers.status import Status

Fields = dict[str, Any]
"""The array fields of `Fit`, by name."""


def _estimate(estimator: Estimator, problem: Problem) -> Estimate:
    invalid = estimator._is_invalid(problem)
    found = estimator._estimate(problem, invalid)
    return found._replace(status=jnp.where(invalid, jnp.int32(Status.INVALID), found.status))


def _errors(estimator: Estimator, row: tuple[Problem, Estimate]) -> Errors:
    return row[1].errors if isinstance(row[1].errors, Errors) else estimator._errors(*row)


def _with_errors(estimator: Estimator, problem: Problem) -> Estimate:
    found = _estimate(estimator, problem)
    return found._replace(errors=_errors(estimator, (problem, found)))


def _bare(estimator: Estimator, problem: Problem) -> Estimate:
    # XLA drops whatever is not returned.
    unwanted: Any = dict.fromkeys(("errors", "loss", "loglik", "iterations"))
    return _estimate(estimator, problem)._replace(**unwanted)


def _all_fields(estimator: Estimator, problem: Problem) -> Fields:
    found = _with_errors(estimator, problem)
    return _fields(problem, found) | _error_fields(problem, found, found.errors)


def _kept(problem: Problem, condition: Array, x: Any) -> Array:
    return namespace(condition).where(condition, x, np.nan).astype(problem.data.time.dtype)


def _model(problem: Problem, found: Estimate) -> Any:
    valid = found.status != Status.INVALID.value
    return problem.family.from_params(
        {name: _kept(problem, valid, x) for name, x in found.params.items()}
    )


def _fields(problem: Problem, found: Estimate) -> Fields:
    """The arithmetic that is the same for every family. On the host it is NumPy's."""
    xp, valid = namespace(found), found.status != Status.INVALID.value
    loglik, k, n = _kept(problem, valid, found.loglik), len(problem.free), problem.data.n
    aic, spare = 2 * k - 2 * loglik, n - k - 1
    with np.errstate(all="ignore"):
        aicc = aic + xp.where(spare > 0, 2 * k * (k + 1) / spare, np.inf).astype(loglik.dtype)
        bic = k * xp.log(n) - 2 * loglik
    return {
        "model": _model(problem, found),
        "loglik": loglik,
        "loss": _kept(problem, valid, found.loss),
        "aic": aic,
        "aicc": aicc,
        "bic": bic,
        "iterations": found.iterations * valid,
        "status": found.status,
        "converged": found.status == Status.CONVERGED.value,
    }


def _error_fields(problem: Problem, found: Estimate, errors: Errors) -> Fields:
    converged, names = found.status == Status.CONVERGED.value, problem.family.constraints
    stderr = {name: errors.stderr[..., i] for i, name in enumerate(problem.free)}
    return {
        "stderr": OrderedDict((x, _kept(problem, converged, stderr.get(x, 0.0))) for x in names),
        "cov": _kept(problem, converged[..., None, None], errors.cov),
    }


def _in_shape(problem: Problem, layout: Layout) -> Problem:
    data = problem.data._padded(layout.length) if layout.padded else problem.data
    if issubclass(problem.family, Distribution):
        # That the times are sorted is nothing to its program, so all samples share one.
        data = data.replace(ordered=False)
    return dataclasses.replace(problem, data=data)


def fit_in_place(estimator: Estimator, problem: Problem, batch: tuple[int, ...]) -> Fields:
    """For a problem that is traced, or a batch on a device."""
    return rows.in_place(_all_fields, estimator, problem, batch)


def layout_of(estimator: Estimator, samples: int, length: int, own: int = SHARED_PROGRAM) -> Layout:
    # The estimators that draw are Markov chains, which are long even on a small sample.
    return layout_for(samples, length, estimator._block, own, heavy=estimator._random)


def fit_rows(
    estimator: Estimator, problem: Problem, layout: Layout
) -> tuple[Fields, Fields | Callable[[], Fields]]:
    """Fit a flat batch on the host; the results are NumPy arrays too.

    Returns:
        The fields but `stderr` and `cov`; and those two, or a function that computes them.
    """
    shaped = _in_shape(problem, layout)
    # The errors of one sample are always read, to warn if they are not finite.
    found = rows.map_rows(
        _estimate if layout.vectorised else _with_errors, estimator, shaped, layout
    )
    if isinstance(found.errors, Errors):
        return _fields(problem, found), _error_fields(problem, found, found.errors)
    later = functools.partial(_later_errors, estimator, problem, found, layout)
    return _fields(problem, found), later


def _later_errors(
    estimator: Estimator, problem: Problem, found: Estimate, layout: Layout
) -> Fields:
    errors = rows.map_rows(_errors, estimator, (_in_shape(problem, layout), found), layout)
    return _error_fields(problem, found, errors)


def estimate_rows(estimator: Estimator, problem: Problem, layout: Layout) -> Fields:
    """`model` and `status` alone. A job with a program of its own computes nothing else."""
    function = _bare if layout.whole else _estimate
    found = rows.map_rows(function, estimator, _in_shape(problem, layout), layout)
    return {"model": _model(problem, found), "status": found.status}
