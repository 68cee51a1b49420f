"""Derivatives of a distribution function that keep their digits where it has all but reached 1.

JAX writes the derivatives of `expm1`, `tanh` and the logistic function in terms of their values,
so that of `-expm1(-z)` is 0 from z = 37 on. A family given by F alone would have no density there.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal

from jaxweib.numerics.elementary import Expansion, expm1
from jaxweib.numerics.elementwise import PREFIX, from_expansion


def _logistic_slope(x: Array) -> Array:
    small = jnp.exp(-jnp.abs(x))
    return small / (1 + small) ** 2


@from_expansion
def saturating_tanh(x: Array) -> Expansion:
    value, slope = jnp.tanh(x), 4 * _logistic_slope(2 * x)
    return value, slope, -2 * value * slope


@from_expansion
def saturating_logistic(x: Array) -> Expansion:
    slope = _logistic_slope(x)
    return jax.nn.sigmoid(x), slope, -jnp.tanh(x / 2) * slope


_REPLACED = {"expm1": expm1, "tanh": saturating_tanh, "logistic": saturating_logistic}


def _run(closed: ClosedJaxpr, arguments: list[Any]) -> list[Array]:
    jaxpr = closed.jaxpr
    values = dict(zip(jaxpr.constvars + jaxpr.invars, [*closed.consts, *arguments], strict=True))

    def read(atoms: Any) -> list[Any]:
        return [atom.val if isinstance(atom, Literal) else values[atom] for atom in atoms]

    for equation in jaxpr.eqns:
        primitive, params, inputs = equation.primitive, equation.params, read(equation.invars)
        if primitive.name in _REPLACED:
            outputs = [_REPLACED[primitive.name](*inputs)]
        elif primitive.name == "jit" and not params["name"].startswith(PREFIX):
            outputs = _run(params["jaxpr"], inputs)
        else:
            result = primitive.bind(*inputs, **primitive.get_bind_params(params))
            outputs = result if primitive.multiple_results else [result]
        values.update(zip(equation.outvars, outputs, strict=True))
    return read(jaxpr.outvars)


def with_tail_derivatives(cdf: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same function, with those three operations differentiated from their arguments."""
    return lambda t: _run(jax.make_jaxpr(lambda t: cdf(t))(t), [t])[0]
