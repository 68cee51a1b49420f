"""A distribution function that keeps its digits where it has all but reached 1.

JAX writes the derivatives of `expm1`, `tanh` and the logistic function in terms of their values,
so that of `-expm1(-z)` is 0 from z = 37 on. A family given by F alone would have no density there.
Nor would it have a survival function, unless that is read off the formula: F is usually 1 less
something.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal

from jaxweib.numerics.elementary import Expansion, expm1, log, log1mexp, log1p, softplus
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


class _Value(NamedTuple):
    """An array, with the operation and the values that made it."""

    array: Any
    name: str = ""
    inputs: tuple["_Value", ...] = ()


def _run(closed: ClosedJaxpr, arguments: list[_Value]) -> list[_Value]:
    jaxpr, given = closed.jaxpr, [*map(_Value, closed.consts), *arguments]
    values = dict(zip(jaxpr.constvars + jaxpr.invars, given, strict=True))

    def read(atoms: Any) -> list[_Value]:
        return [_Value(x.val, "literal") if isinstance(x, Literal) else values[x] for x in atoms]

    for equation in jaxpr.eqns:
        primitive, params, inputs = equation.primitive, equation.params, read(equation.invars)
        name, arrays = primitive.name, [x.array for x in inputs]
        if name == "jit" and not params["name"].startswith(PREFIX):
            values.update(zip(equation.outvars, _run(params["jaxpr"], inputs), strict=True))
            continue
        if name in _REPLACED:
            outputs = [_REPLACED[name](*arrays)]
        else:
            result = primitive.bind(*arrays, **primitive.get_bind_params(params))
            outputs = result if primitive.multiple_results else [result]
        if name == "integer_pow":
            name, inputs = "pow", [*inputs, _Value(params["y"])]
        made = [_Value(x, name, tuple(inputs)) for x in outputs]
        values.update(zip(equation.outvars, made, strict=True))
    return read(jaxpr.outvars)


def _traced(cdf: Callable[[Array], Array], t: Array) -> _Value:
    return _run(jax.make_jaxpr(lambda t: cdf(t))(t), [_Value(t)])[0]


def with_tail_derivatives(cdf: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same function, with those three operations differentiated from their arguments."""
    return lambda t: _traced(cdf, t).array


def _log_of(x: _Value) -> Array:
    match x:
        case _Value(_, "exp", (exponent,)):
            return exponent.array
        case _Value(_, "pow", (base, power)):
            return power.array * _log_of(base)
    return log(jnp.abs(x.array))


def _log_rest(x: _Value) -> Array | None:
    """log(1 - x), where the formula for x shows what 1 - x is."""
    match x:
        case _Value(_, "sub", (_Value(one, "literal"), rest)) if jnp.ndim(one) == 0 and one == 1:
            return _log_of(rest)
        case _Value(_, "neg", (_Value(_, "expm1", (exponent,)),)):
            return exponent.array
        case _Value(_, "exp", (exponent,)):
            return log1mexp(exponent.array)
        case _Value(_, "logistic", (logit,)):
            return -softplus(logit.array)
        case _Value(_, "pow", (base, power)) if (inner := _log_rest(base)) is not None:
            return log1mexp(power.array * log1mexp(inner))
        case _Value(_, "select_n", (which, no, yes)):
            found = [_log_rest(no), _log_rest(yes)]
            if found[0] is not None or found[1] is not None:
                pairs = zip(found, (no, yes), strict=True)
                logs = [log1p(-case.array) if y is None else y for y, case in pairs]
                return jnp.where(which.array, logs[1], logs[0])
    return None


def log_complement_of(cdf: Callable[[Array], Array], t: Array) -> Array:
    """log(1 - cdf(t)), without the subtraction where it can be undone."""
    value = _traced(cdf, t)
    if (exact := _log_rest(value)) is None:
        return log1p(-value.array)
    return jnp.where((value.array >= 0) & (value.array <= 1), exact, jnp.nan)
