"""From prepared problems to the arrays of their `Fit`, by the runtime."""

import dataclasses
import functools
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.errors import DataError
from jaxweib.estimators import closed_form, minimiser
from jaxweib.estimators.estimator import Errors, Estimate, Estimator, Problem
from jaxweib.estimators.preparation import is_invalid, takes_padding
from jaxweib.models.hooks import defines
from jaxweib.runtime import rows
from jaxweib.runtime.bundles import bundled
from jaxweib.runtime.jobs import Hints
from jaxweib.solvers.status import Status

Fields = dict[str, Any]
"""The array fields of `Fit`, by name."""


def _estimate(estimator: Estimator, problem: Problem) -> Estimate:
    invalid = is_invalid(estimator, problem)
    if defines(estimator, "_estimate"):
        found = estimator._estimate(problem, invalid)
        found = found._replace(errors=Errors(*found.errors))
    elif defines(estimator, "_formula"):
        found = closed_form.estimate(estimator, problem)
    else:
        found = minimiser.estimate(estimator, problem, invalid)
    status = jnp.where(invalid, jnp.int32(Status.INVALID), jnp.int32(found.status))
    return found._replace(status=status)


def _fit(estimator: Estimator, problem: Problem) -> tuple[Fields, Any]:
    """The fields of one fit. If those lack its errors, also what they can be computed from."""
    found = _estimate(estimator, problem)
    valid, converged = found.status != Status.INVALID, found.status == Status.CONVERGED
    loglik = _kept(problem, valid, found.loglik)
    k, n = len(problem.free), jnp.asarray(problem.data.n)
    aic, spare = 2 * k - 2 * loglik, n - k - 1
    fields = {
        "params": bundled(found.params, functools.partial(_kept, problem, valid)),
        "loglik": loglik,
        "loss": _kept(problem, valid, found.loss),
        "aic": aic,
        "aicc": aic + jnp.where(spare > 0, 2 * k * (k + 1) / spare, np.inf).astype(loglik.dtype),
        "bic": k * jnp.log(n) - 2 * loglik,
        "iterations": found.iterations * valid,
        "status": found.status,
        "converged": converged,
        "better_edge": found.better_edge & converged,
    }
    if isinstance(found.errors, Errors):
        return fields | _error_fields(problem, converged, found.errors), None
    return fields, found.errors


def _errors(estimator: Estimator, row: tuple[Problem, tuple[Any, Array, Any]]) -> Fields:
    problem, (params, converged, optimum) = row
    model = problem.family.from_params(dict(params))
    if optimum is None:
        errors = closed_form.errors(estimator, problem, model)
    else:
        errors = minimiser.errors(estimator, problem, model, optimum)
    return _error_fields(problem, converged, errors)


def _fit_with_errors(estimator: Estimator, problem: Problem) -> Fields:
    fields, optimum = _fit(estimator, problem)
    if "cov" not in fields:
        fields |= _errors(estimator, (problem, (fields["params"], fields["converged"], optimum)))
    return _named(problem, fields)


def _kept(problem: Problem, condition: Array, x: Any) -> Array:
    return jnp.where(condition, x, np.nan).astype(problem.data.time.dtype)


def _error_fields(problem: Problem, converged: Array, errors: Errors) -> Fields:
    free = dict(zip(problem.free, jnp.unstack(errors.stderr), strict=True))
    stderr = {name: free.get(name, 0.0) for name in problem.family.constraints}
    kept = functools.partial(_kept, problem, converged)
    return {"stderr": bundled(stderr, kept), "cov": kept(errors.cov)}


def _named(problem: Problem, fields: Fields) -> Fields:
    """With the model in place of its parameters, and the errors in their order."""
    named = dict(fields)
    if "params" in named:
        named["model"] = problem.family.from_params(dict(named.pop("params")))
    if "stderr" in named:
        named["stderr"] = OrderedDict((x, fields["stderr"][x]) for x in problem.family.constraints)
    return named


def mapped(
    function: rows.OfRow, estimator: Estimator, problem: Problem, hints: Hints, extra: Any = None
) -> Callable[[], Any]:
    """What computes `function(estimator, row)` for a flat batch, when it is called.

    A row is a problem, or a pair of that and an `extra`. Unless the estimator and the model take
    padding, the samples of each size go by themselves.
    """
    if problem.data.ordered and issubclass(problem.family, Distribution):
        # That the times are sorted is nothing to its program, so all samples share one.
        problem = dataclasses.replace(problem, data=problem.data.replace(ordered=False))
    padding = takes_padding(estimator, problem.family)
    # The estimators that draw are Markov chains, which are long even on a small sample.
    hints = hints._replace(any_length=padding, most=estimator._block, heavy=estimator._random)
    groups = [(slice(None), problem)] if padding else list(_by_size(problem))
    jobs = []
    for index, part in groups:
        row = part if extra is None else (part, jax.tree.map(lambda x, i=index: x[i], extra))
        jobs.append(rows.map_rows_later(function, estimator, row, hints))
    if len(jobs) == 1:
        return jobs[0]
    order = np.argsort(np.concatenate([index for index, _ in groups]))
    return lambda: jax.tree.map(lambda *x: np.concatenate(x)[order], *(job() for job in jobs))


def _by_size(problem: Problem) -> Iterator[tuple[Any, Problem]]:
    if problem.data.count is None:
        yield slice(None), problem
        return
    sizes = np.asarray((problem.data.count != 0).sum(-1))
    for size in np.unique(sizes):
        index = np.flatnonzero(sizes == size)
        part = jax.tree.map(lambda x, index=index: x[index], problem)
        yield index, dataclasses.replace(part, data=part.data._unpadded(max(size, 1)))


def fit_in_place(estimator: Estimator, problem: Problem, batch: tuple[int, ...]) -> Fields:
    """For a problem that is traced, or a batch on a device."""
    if problem.data.count is not None and "count" not in estimator._takes:
        raise DataError(
            f"{estimator.name} takes samples without padding, so under a JAX transformation or on "
            "a device its data cannot have counts"
        )
    return rows.in_place(_fit_with_errors, estimator, problem, batch)


def fit_rows(
    estimator: Estimator, problem: Problem, hints: Hints, errors: bool = True
) -> tuple[Fields, Callable[[], Fields] | None]:
    """Fit a flat batch as `map_rows` does, with the results in NumPy arrays.

    Returns:
        The fields. If they lack `stderr` and `cov`, and `errors` are wanted, also a function that
        computes those.
    """
    fields, optimum = mapped(_fit, estimator, problem, hints)()
    if "cov" in fields or not errors:
        return _named(problem, fields), None
    later = mapped(
        _errors, estimator, problem, hints, (fields["params"], fields["converged"], optimum)
    )
    return _named(problem, fields), lambda: _named(problem, later())
