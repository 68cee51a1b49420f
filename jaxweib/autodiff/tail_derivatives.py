"""A distribution function that keeps its digits where it has all but reached 1.

A family given by F alone would have no density there, as JAX's derivatives of F round to 0. Nor
would it have a survival function, unless that is read off the formula: F is usually 1 less
something.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.autodiff.graphs import Graph, Step, run
from jaxweib.autodiff.rewrites import FOR_PLAIN_CDF, rewritten
from jaxweib.numerics.arrays import is_traced
from jaxweib.numerics.elementary import log, log1mexp, log1p, softplus
from jaxweib.numerics.elementwise import PREFIX


def with_tail_derivatives(cdf: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return rewritten(cdf, *FOR_PLAIN_CDF)


def log_complement_of(cdf: Callable[[Array], Array], t: Array) -> Array:
    """log(1 - cdf(t)), without the subtraction where it can be undone."""
    graph = Graph.of(cdf, [t], FOR_PLAIN_CDF)
    given = {slot: _Value(x, "constant") for slot, x in graph.constants.items()}
    value = run(graph.steps, given | {graph.inputs[0]: _Value(t)}, _remembering)[graph.outputs[0]]
    if (exact := _log_complement(value)) is None:
        return log1p(-value.array)
    return jnp.where((value.array >= 0) & (value.array <= 1), exact, jnp.nan)


class _Value(NamedTuple):
    """An array, with the operation and the values that made it."""

    array: Any
    name: str = ""
    inputs: tuple["_Value", ...] = ()


def _remembering(step: Step, inputs: list[_Value]) -> list[_Value]:
    results = step(*(x.array for x in inputs))
    if step.name == "integer_pow":
        return [_Value(results[0], "pow", (*inputs, _Value(step.equation.params["y"])))]
    return [_Value(x, step.name.removeprefix(PREFIX), tuple(inputs)) for x in results]


def _log_of(x: _Value) -> Array:
    match x:
        case _Value(_, "exp", (exponent,)):
            return exponent.array
        case _Value(_, "pow", (base, power)):
            return power.array * _log_of(base)
    return log(jnp.abs(x.array))


def _is_one(x: Any) -> bool:
    return not is_traced(x) and jnp.ndim(x) == 0 and bool(np.asarray(x) == 1)


def _log_complement(x: _Value) -> Array | None:
    """log(1 - x), where the formula for x shows what 1 - x is."""
    match x:
        case _Value(_, "sub", (_Value(first, "constant"), rest)) if _is_one(first):
            return _log_of(rest)
        case _Value(_, "neg", (_Value(_, "expm1", (exponent,)),)):
            return exponent.array
        case _Value(_, "exp", (exponent,)):
            return log1mexp(exponent.array)
        case _Value(_, "logistic", (logit,)):
            return -softplus(logit.array)
        case _Value(_, "pow", (base, power)) if (inner := _log_complement(base)) is not None:
            return log1mexp(power.array * log1mexp(inner))
        case _Value(_, "select_n", (which, no, yes)):
            found = [_log_complement(no), _log_complement(yes)]
            if found[0] is not None or found[1] is not None:
                pairs = zip(found, (no, yes), strict=True)
                logs = [log1p(-case.array) if y is None else y for y, case in pairs]
                return jnp.where(which.array, logs[1], logs[0])
    return None
