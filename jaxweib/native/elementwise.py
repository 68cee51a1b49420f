"""Rules for the primitives that act on each element by itself. Their edge cases are XLA's."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxweib.native import elementary, special
from jaxweib.native.arrays import chosen, machine_type
from jaxweib.native.graph import BOOL, DOUBLE, Node, where
from jaxweib.native.refusals import Unsupported

Rule = Callable[..., Node]


def _machine(op: str, on_truth_values: str | None = None) -> Rule:
    def rule(*args: Node) -> Node:
        logical = on_truth_values if args[0].dtype == BOOL else None
        return args[0].graph.apply(logical or op, *args)

    return rule


def _called(function: Rule) -> Rule:
    return lambda *args: args[0].graph.call(function, *args)


def _in_float64(function: Rule) -> Rule:
    def rule(*args: Node) -> Node:
        return args[0].graph.call(function, *(x.to(DOUBLE) for x in args)).to(args[0].dtype)

    return rule


def _from_c(name: str) -> Rule:
    return lambda *args: args[0].graph.from_c(name, *args)


def _unsigned(x: Node) -> Node:
    return x.bits_as(f"u{x.dtype.itemsize}")


def _signed(x: Node) -> Node:
    return x.bits_as(f"i{x.dtype.itemsize}")


def _safe_divisor(a: Node, b: Node) -> Node:
    """The CPU would trap at a division by 0, and at that of the least integer by -1."""
    overflows = a.eq(np.iinfo(a.dtype).min) & b.eq(-1) if a.dtype.kind == "i" else b.eq(0)
    return where(b.eq(0) | overflows, 1, b)


def _divide(a: Node, b: Node) -> Node:
    if a.dtype.kind != "f":
        return where(b.eq(0), -1, a // _safe_divisor(a, b))
    if b.op == "const" and abs(math.frexp(b.data)[0]) == 0.5 and 1e-30 < abs(b.data) < 1e30:
        return a * (1 / b)
    return a / b


def _remainder(a: Node, b: Node) -> Node:
    if a.dtype.kind == "f":
        return a.graph.from_c("fmod", a, b)
    return where(b.eq(0), a, a % _safe_divisor(a, b))


def _shifted(direction: Rule) -> Rule:
    def rule(x: Node, by: Node) -> Node:
        last = 8 * x.dtype.itemsize - 1
        moved = direction(_unsigned(x), _unsigned(by) & last)
        return where(_unsigned(by) <= last, moved, 0).bits_as(x.dtype)

    return rule


def _shifted_with_sign(x: Node, by: Node) -> Node:
    return (_signed(x) >> _signed(_unsigned(by).min(8 * x.dtype.itemsize - 1))).bits_as(x.dtype)


def _sign(x: Node) -> Node:
    return where(x > 0, 1, where(x < 0, -1, x))


def _round(x: Node, rounding_method: Any) -> Node:
    nearest = x.graph.apply("rint", x)
    if rounding_method.name == "TO_NEAREST_EVEN":
        return nearest
    return where(abs(x - nearest).eq(0.5), elementary.with_sign(abs(x) + 0.5, x), nearest)


def _integer_power(x: Node, y: int) -> Node:
    if y < 0:
        return 1 / _integer_power(x, -y)
    if y < 2:
        return x if y else x.like(1)
    half = _integer_power(x, y // 2)
    return half * half * x if y % 2 else half * half


def _power(x: Node, y: Node) -> Node:
    y = y.to(x.dtype)
    if y.op == "const" and y.data in (-1, 0, 1, 2, 3):
        return _integer_power(x, int(y.data))
    if y.op == "const" and y.data == 0.5:
        return where(x.eq(-np.inf), np.inf, abs(x.graph.apply("sqrt", x)))
    return x.graph.from_c("pow", x, y)


def _exp(x: Node) -> Node:
    """exp(min(x, c)) is min(exp(x), exp(c)), so formulas that clip x apart share one exp."""
    if x.op in ("min", "max") and x.axes and x.args[1].op == "const":
        return x.graph.apply(x.op, *map(_exp, x.args))
    return x.graph.call(elementary.exp, x)


def _log(x: Node) -> Node:
    """As in XLA, log(exp(x)) is x, even where the exponential would overflow."""
    if x.op == "call" and x.data is elementary.exp:
        return x.args[0]
    return x.graph.call(elementary.log, x)


def convert(x: Node, new_dtype: Any) -> Node:
    """A float saturates at the ends of an integer type, and NaN becomes 0."""
    dtype = machine_type(new_dtype)
    if dtype == BOOL:
        return x if x.dtype == BOOL else x.ne(0)
    if x.dtype.kind != "f" or dtype.kind == "f":
        return x.to(dtype)
    least, greatest = np.iinfo(dtype).min, np.iinfo(dtype).max
    above = x >= float(greatest + 1)
    inside = where(x.eq(x) & ~above, x.max(float(least)), 0)
    return where(above, np.array(greatest, dtype), inside.to(dtype))


def _bitcast(x: Node, new_dtype: Any) -> Node:
    if machine_type(new_dtype).itemsize != x.dtype.itemsize:
        raise Unsupported("bitcast_convert_type between types of two sizes")
    return x.bits_as(machine_type(new_dtype))


def sort_key(x: Node) -> Node:
    """An integer in the order of the floats, with NaN last and -0 the same as 0."""
    if x.dtype.kind != "f":
        return x.to(np.int32) if x.dtype == BOOL else x
    return _in_total_order(where(x.eq(x), where(x.eq(0), 0, x), np.nan))


def _in_total_order(x: Node) -> Node:
    if x.dtype.kind != "f":
        return x
    bits = _signed(x)
    return where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


def _next_after(x: Node, goal: Node) -> Node:
    step = where(goal > x, 1, _signed(x).like(-1))
    moved = (_signed(x) + where(x < 0, -step, step)).bits_as(x.dtype)
    least = elementary.with_sign(_signed(x).like(1).bits_as(x.dtype), goal)
    return where(
        x.eq(x) & goal.eq(goal), where(x.eq(goal), goal, where(x.eq(0), least, moved)), np.nan
    )


RULES: dict[str, Rule] = {
    "add": _machine("add", "or"),
    "add_any": _machine("add", "or"),
    "sub": operator.sub,
    "mul": _machine("mul", "and"),
    "div": _divide,
    "rem": _remainder,
    "neg": operator.neg,
    "abs": abs,
    "sign": _sign,
    "max": _machine("max", "or"),
    "min": _machine("min", "and"),
    "clamp": lambda low, x, high: x.max(low).min(high),
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "not": operator.invert,
    "shift_left": _shifted(operator.lshift),
    "shift_right_logical": _shifted(operator.rshift),
    "shift_right_arithmetic": _shifted_with_sign,
    "population_count": _machine("ctpop"),
    "clz": _machine("ctlz"),
    "eq": Node.eq,
    "ne": Node.ne,
    "lt": operator.lt,
    "le": operator.le,
    "gt": operator.gt,
    "ge": operator.ge,
    "eq_to": lambda a, b: _in_total_order(a).eq(_in_total_order(b)),
    "lt_to": lambda a, b: _in_total_order(a) < _in_total_order(b),
    "le_to": lambda a, b: _in_total_order(a) <= _in_total_order(b),
    "is_finite": lambda x: abs(x) < np.inf,
    "select_n": lambda which, *cases: chosen(which, cases),
    "convert_element_type": convert,
    "bitcast_convert_type": _bitcast,
    "floor": _machine("floor"),
    "ceil": _machine("ceil"),
    "round": _round,
    "nextafter": _next_after,
    "fma": elementary.fma,
    "fmuladd": elementary.fma,
    "square": lambda x: x * x,
    "sqrt": _machine("sqrt"),
    "rsqrt": lambda x: 1 / x.graph.apply("sqrt", x),
    "integer_pow": _integer_power,
    "pow": _power,
    "exp": _exp,
    "exp2m1": lambda x: x.graph.call(elementary.expm1, x * math.log(2)),
    "logistic": lambda x: 1 / (1 + _exp(-x)),
    "log": _log,
    "jaxweib_log": _log,
    **{name: _called(getattr(elementary, name)) for name in ("log1p", "expm1")},
    **{
        name: _in_float64(getattr(elementary, name))
        for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
    },
    **{
        name: _in_float64(getattr(special, name))
        for name in "erf erfc erf_inv digamma polygamma zeta log2p1 sinpi cospi".split()  # noqa: SIM905
    },
    **{
        name: _from_c(name)
        for name in "sin cos tan asin acos atan atan2 cbrt exp2 log2 lgamma".split()  # noqa: SIM905
    },
}

_OPTIONS = {
    "convert_element_type": "new_dtype",
    "bitcast_convert_type": "new_dtype",
    "round": "rounding_method",
    "integer_pow": "y",
}
"""The one parameter that a rule takes. The others, such as a sharding, change no value."""


def rule_for(name: str, params: dict[str, Any]) -> Rule:
    option = _OPTIONS.get(name)
    return functools.partial(RULES[name], **{option: params[option]}) if option else RULES[name]
