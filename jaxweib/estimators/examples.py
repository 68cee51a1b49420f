"""What the hooks of an estimator are traced with, to recognise a user's code."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxweib.estimators.estimator import Estimator, Problem, loss_terms
from jaxweib.models.examples import example_member, example_samples, one_sample
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.models.starts import start_vectors
from jaxweib.recognition.example_calls import Arguments, array_type, describes_hooks

_BY_SAMPLE = ("_loss", "_residuals", "_magnitude", "_faults", "_for")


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
        key=jax.tree.map(lambda x: array_type(x.shape[-1:], x.dtype), problem.key),
    )


def example_terms(estimator: Estimator, arguments: Arguments) -> list[tuple[Any, Any]]:
    """The members and the samples that its loss is called with."""
    problem = example_problem(arguments)
    whole = example_member(problem.family, arguments), problem.data
    if not problem.data.samples:
        return [whole]
    return jax.eval_shape(lambda *pair: loss_terms(estimator, *pair), *whole)


def _parameters(model: Model) -> jax.Array:
    return jax.numpy.stack(list(model.params.values()))


@describes_hooks(Estimator)
def _of_estimator(estimator: Any, hook: str, parameter: str, arguments: Arguments) -> list | None:
    if parameter in ("self", "fit"):
        return arguments.instances(estimator) if parameter == "self" else []
    problem = example_problem(arguments)
    family, data = problem.family, problem.data
    match parameter:
        case "family" | "model" | "data" if hook in _BY_SAMPLE:
            terms = example_terms(arguments.instances(estimator)[0], arguments)
            if parameter == "family":
                return [type(member) for member, _ in terms]
            return [pair[parameter == "data"] for pair in terms]
        case "problem":
            return [problem]
        case "family" | "data" | "free":
            return [getattr(problem, parameter)]
        case "model":
            return [example_member(family, arguments)]
        case "targets":
            return [jax.tree_util.Partial(_parameters)]
        case "invalid" | "searches":
            return [array_type((), np.dtype(bool if parameter == "invalid" else np.int32))]
        case "chart":
            chart, covering = definition_of(family).chart, definition_of(estimator).covering
            return [jax.eval_shape(lambda x, held: chart(x, held, covering), data, problem.fixed)]
        case "starts":
            first, *_ = jax.eval_shape(lambda data: start_vectors(family, data), data).values()
            return [array_type((len(first), len(problem.free)), data.time.dtype)]
    return None
