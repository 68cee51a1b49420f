"""Run a function that was written for float64 in float32, where a rough answer will do."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.staging import Step

_ANY_WIDTH = frozenset(
    "abs add add_any broadcast_in_dim clamp concatenate convert_element_type copy div eq erf erfc "  # noqa: SIM905
    "exp expm1 ge gt integer_pow is_finite jaxweib_log jaxweib_stored le log log1p logistic lt max "
    "min mul ne neg optimization_barrier reduce_max reduce_min reduce_sum reshape rsqrt select_n "
    "sign slice sqrt square squeeze stack sub tanh transpose unstack".split()
)
"""Any other operation may have a type among its parameters, and so keeps its width."""


def _cast(x: Any, dtype: Any) -> Any:
    if jax.typeof(x).dtype == dtype:
        return x
    with np.errstate(over="ignore"):
        return lax.convert_element_type(x, dtype)


def narrowed(tree: Any) -> Any:
    """With float32 in place of float64."""
    return jax.tree.map(
        lambda x: _cast(x, np.float32) if jax.typeof(x).dtype == np.float64 else x, tree
    )


def _apply(step: Step, values: Sequence[Any]) -> list[Array]:
    if step.name == "dot_general":
        numbers = step.equation.params["dimension_numbers"]
        left, right = narrowed(values)
        return [lax.dot_general(left, right, numbers, lax.Precision.HIGHEST)]
    if step.name in _ANY_WIDTH:
        return narrowed(step(*narrowed(values)))
    pairs = zip(values, step.equation.invars, strict=True)
    return narrowed(step(*(_cast(x, atom.aval.dtype) for x, atom in pairs)))  # type: ignore[attr-defined]


def in_float32(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """The function of `narrowed` pytrees like these. It has no derivative rules."""
    whole = Graph.of(function, examples, opened=math.inf).whole(_apply)
    return lambda *x: narrowed(whole(*x))
