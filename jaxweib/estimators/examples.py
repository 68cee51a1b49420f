"""The types that an estimator's hooks are traced with: those of one problem."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.models.examples import example_member, example_samples, one_sample
from jaxweib.models.model import Model
from jaxweib.models.starts import start_vectors
from jaxweib.runtime.example_calls import Arguments, Calls, describes_hooks


def example_problem(arguments: Arguments) -> Problem:
    """One problem of the program's batch; or else its model and its sample, with nothing held.

    It raises `ValueError` unless the program has just one.
    """
    if not (problems := arguments.instances(Problem)):
        (model,) = arguments.instances(Model)
        (data,) = example_samples(arguments)
        return Problem(type(model), data, {}, {})
    (problem,) = problems
    number: Any = arguments.number
    return dataclasses.replace(
        problem,
        data=one_sample(problem.data),
        fixed=dict.fromkeys(problem.fixed, number),
        start=dict.fromkeys(problem.start, number),
        key=jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[-1:], x.dtype), problem.key),
    )


@describes_hooks(Estimator)
def _hook_calls(cls: type[Estimator], hook: str, arguments: Arguments) -> Calls | None:
    if hook in ("name", "label", "_advice", "_block"):
        return []
    problem = example_problem(arguments)
    calls = [_call(estimator, hook, problem, arguments) for estimator in arguments.instances(cls)]
    return [call for call in calls if call is not None] or None


def _call(
    estimator: Estimator, hook: str, problem: Problem, arguments: Arguments
) -> tuple[Any, ...] | None:
    family, data = problem.family, problem.data
    match hook:
        case "_takes" | "_ordered" | "_efficient" | "_covering":
            return (estimator,)
        case "_tames_outliers" | "_random" | "_to_zero":
            return (estimator,)
        case "_loss" | "_residuals":
            return estimator, example_member(family, arguments), data
        case "_formula" | "_magnitude":
            return estimator, family, data
        case "_estimate":
            return estimator, problem, jax.ShapeDtypeStruct((), bool)
        case "_posterior_draws":
            return estimator, problem
        case "_for":
            return estimator, family, problem.free
        case "_solved":
            return estimator, arguments.number
        case "_starts":
            return estimator, *_arguments_of_starts(estimator, problem)
    return None


def _arguments_of_starts(estimator: Estimator, problem: Problem) -> tuple[Any, ...]:
    family, data = problem.family, problem.data
    make_chart = functools.partial(family._chart, covering=estimator._covering)
    chart = jax.eval_shape(make_chart, data, problem.fixed)
    first, *_ = jax.eval_shape(functools.partial(start_vectors, family), data).values()
    starts = jax.ShapeDtypeStruct((len(first), len(problem.free)), data.time.dtype)
    return chart, data, starts, jax.ShapeDtypeStruct((), np.int32)
