"""The value of the Python inside a formula.

formulaic would hand it to `eval`, where a power of whole numbers has no bound, and would keep the
state of only one of two equal calls, such as those in `I(center(v) * center(v))`.
"""

import ast
import copy
import inspect
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxweib.errors import DataError
from jaxweib.numerics.arrays import is_traced
from jaxweib.regression.expressions import column_named, function_called
from jaxweib.regression.size import require_memory
from jaxweib.regression.tracing import in_jax, operands

_LIMITS = {"degree": 100, "df": 1_000, "levels": math.inf}
"""The arguments that set a transform's number of columns. A spline's time is their square."""

_WHOLE_BITS = 63
_SUFFIXES = re.compile(r"(_[a-z]{10}|__\d+)+\b")

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda x, among: x in among,
    ast.NotIn: lambda x, among: x not in among,
}
_GROWING = (operator.mul, operator.mod, operator.pow, operator.lshift)
_GROWING_UFUNCS = (np.multiply, np.mod, np.power, np.left_shift)


class Evaluator:
    """Evaluates expressions on one table.

    Attributes:
        columns: pandas' columns, and any traced arrays, by name.
        states: What each call of a transform has learnt, such as a mean, by the text of the call.
        learning: Whether these are the covariates to learn from.
    """

    def __init__(
        self,
        columns: Mapping[str, Any],
        rows: int,
        functions: Mapping[str, Any],
        states: dict[str, Any],
        learning: bool,
    ) -> None:
        self.columns = columns
        self.rows = rows
        self.functions = functions
        self.states = states
        self.learning = learning
        self._identifiers = _identifiers(list(columns))

    def value(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(constant):
                return _bounded(constant)
            case ast.Name(name):
                return self.columns[name] if name in self.columns else self.functions[name]
            case ast.Attribute(ast.Name(owner), name):
                return getattr(self.functions[owner], name)
            case ast.List(items):
                return list(map(self.value, items))
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self.value(operand))
            case ast.BinOp(left, sign, right):
                return _arithmetic(_OPERATORS[type(sign)], *self._operands(left, right))
            case ast.Compare(left, [sign], [right]):
                return _OPERATORS[type(sign)](*self._operands(left, right))
            case ast.Call():
                return self._call(node)
        raise ValueError("join comparisons with &, as in (1 < x) & (x < 2)")

    def _operands(self, *nodes: ast.AST) -> tuple[Any, ...]:
        return operands(*map(self.value, nodes))

    def _call(self, node: ast.Call) -> Any:
        name = function_called(node)
        function = self.functions[name] if name else self.value(node.func)
        learns = getattr(function, "__is_stateful_transform__", False)
        state = {"_state": self._state(node)} if learns else {}
        args = self._operands(*node.args)
        options = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        if name == "Q":
            return self.columns[column_named(node)]
        if isinstance(function, np.ufunc):
            if options or len(args) > function.nin:
                raise TypeError(f"{function.__name__} takes its operands and nothing more")
            if function in _GROWING_UFUNCS:
                _require_numbers(*(x if is_traced(x) else np.asarray(x) for x in args))
        elif name in ("poly", "bs", "cr", "cs", "cc", "hashed"):
            self._check_width(name, inspect.signature(function).bind(*args, **options).arguments)
        if is_traced(args, options):
            function = in_jax(name, function, self.learning)
        return function(*args, **options, **state)

    def _check_width(self, name: str, arguments: Mapping[str, Any]) -> None:
        for option, most in _LIMITS.items():
            if asked := arguments.get(option):
                if asked > most:
                    raise DataError(
                        f"{name} is given the {option} {asked:,}, over the limit of {most:,}"
                    )
                require_memory(self.rows, int(asked))

    def _key(self, call: ast.Call) -> str:
        call = copy.deepcopy(call)
        for node in ast.walk(call):
            if isinstance(node, ast.Name):
                node.id = self._identifiers.get(node.id, node.id)
        return ast.unparse(call)

    def _state(self, call: ast.Call) -> dict[str, Any]:
        key = self._key(call)
        if self.learning or key in self.states or function_called(call) == "Q":
            return self.states.setdefault(key, {})
        # In fits that formulaic's own evaluation made, a name in backticks may have a random end.
        alike = [x for x in self.states if _SUFFIXES.sub("", x) == _SUFFIXES.sub("", key)]
        if not alike:
            raise DataError(f"the fit has no record of what {key} learnt: fit it again")
        return self.states[max(alike, key=len)]


def _identifiers(names: list[str]) -> dict[str, str]:
    """For the names that need backticks, others that do not, and that are all different."""
    found: dict[str, str] = {}
    for position, name in enumerate(sorted(x for x in names if not x.isidentifier())):
        plain = re.sub(r"\W|^(?=\d)", "_", name)
        taken = plain in names or plain in found.values()
        found[name] = f"{plain}__{position}" if taken else plain
    return found


def _arithmetic(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if function in _GROWING:
        _require_numbers(left, right)
    if isinstance(left, int) and isinstance(right, int) and right > _WHOLE_BITS:
        if function is operator.pow:
            return float(left) ** right
        if function is operator.lshift:
            return math.ldexp(left, right)
    return _bounded(function(left, right))


def _bounded(value: Any) -> Any:
    """Python's whole numbers grow without end, so the long ones become floats."""
    return float(value) if isinstance(value, int) and value.bit_length() > _WHOLE_BITS else value


def _require_numbers(*values: Any) -> None:
    """Python would repeat a text or a list as often as it is told to."""
    for value in values:
        is_number = is_traced(value) or np.asarray(value).dtype.kind in "biufc"
        if isinstance(value, list | tuple) or not is_number:
            raise TypeError("only numbers can be multiplied or raised to a power")
