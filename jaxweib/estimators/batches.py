"""Hand a batch of problems to the runtime, which runs the fit of one sample on each."""

import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxweib.autodiff.isolation import isolated
from jaxweib.data.data import rows_in_use, unpadded_to
from jaxweib.errors import DataError
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.one_sample import Fields, errors_of_one, fit_one
from jaxweib.estimators.preparation import ignores_padding, takes_padding
from jaxweib.models.resolution import definition_of
from jaxweib.runtime import rows
from jaxweib.runtime.jobs import Hints


def fit_rows(
    estimator: Estimator, problem: Problem, hints: Hints, errors: bool = True
) -> tuple[Fields, Callable[[], Fields] | None]:
    """Fit a flat batch on the host, with the results in NumPy arrays.

    Returns:
        The fields. If they lack `stderr` and `cov`, and `errors` are wanted, also a function that
        computes those.
    """
    fields, optimum = map_problems(fit_one, estimator, problem, hints)()
    if "cov" in fields or not errors:
        return for_fit(problem, fields), None
    estimates = fields["params"], fields["converged"], optimum
    later = map_problems(errors_of_one, estimator, problem, hints, estimates)
    return for_fit(problem, fields), lambda: for_fit(problem, later())


def fit_in_place(estimator: Estimator, problem: Problem, batch: tuple[int, ...]) -> Fields:
    """Fit a problem that is traced, or a batch that lies on a device."""
    if problem.data.count is not None and "count" not in definition_of(estimator).takes:
        raise DataError(
            f"{estimator.name} takes samples without padding, so under a JAX transformation or on "
            "a device its data cannot have counts"
        )
    return rows.in_place(_fit_with_errors, estimator, problem, batch)


@isolated
def _fit_with_errors(estimator: Estimator, problem: Problem) -> Fields:
    fields, optimum = fit_one(estimator, problem)
    if "cov" not in fields:
        estimates = fields["params"], fields["converged"], optimum
        fields |= errors_of_one(estimator, (problem, estimates))
    return for_fit(problem, fields)


def for_fit(problem: Problem, fields: Fields) -> Fields:
    """With the model in place of its parameters, and the errors in their order."""
    named = dict(fields)
    if "params" in named:
        named["model"] = problem.family.from_params(dict(named.pop("params")))
    if "stderr" in named:
        named["stderr"] = OrderedDict((x, fields["stderr"][x]) for x in problem.family.constraints)
    return named


def map_problems(
    function: rows.OfRow,
    estimator: Estimator,
    problem: Problem,
    hints: Hints,
    extra: Any = None,
    shared: Any = None,
) -> Callable[[], Any]:
    """What computes `function(estimator, row)` for a flat batch, when it is called.

    A row is a problem, or a pair of that and an `extra`; likewise the estimator and what is
    `shared`. Unless the estimator and the model ignore rows of count 0, each size goes by itself.
    """
    if problem.data.ordered and definition_of(problem.family).iid:
        # That the times are sorted is nothing to its program, so all samples share one.
        problem = dataclasses.replace(problem, data=problem.data.replace(ordered=False))
    method, any_length = definition_of(estimator), takes_padding(estimator, problem.family)
    # The estimators that draw are Markov chains, which are long even on a small sample.
    hints = hints._replace(any_length=any_length, most=method.block, heavy=method.random)
    groups = (
        [(slice(None), problem)]
        if ignores_padding(estimator, problem.family)
        else list(_by_size(problem))
    )
    jobs, common = [], estimator if shared is None else (estimator, shared)
    for index, part in groups:
        row = part if extra is None else (part, jax.tree.map(lambda x, i=index: x[i], extra))
        jobs.append(rows.map_rows_later(function, common, row, hints))
    if len(jobs) == 1:
        return jobs[0]
    order = np.argsort(np.concatenate([index for index, _ in groups]))
    return lambda: jax.tree.map(lambda *x: np.concatenate(x)[order], *(job() for job in jobs))


def _by_size(problem: Problem) -> Iterator[tuple[Any, Problem]]:
    if problem.data.count is None:
        yield slice(None), problem
        return
    sizes = rows_in_use(problem.data)
    for size in np.unique(sizes, axis=0):
        index = np.flatnonzero((sizes == size).all(-1))
        part = jax.tree.map(lambda x, index=index: x[index], problem)
        yield index, dataclasses.replace(part, data=unpadded_to(part.data, max(size.sum(), 1)))
