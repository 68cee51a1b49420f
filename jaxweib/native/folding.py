"""Arithmetic on constants, done as the machine code would do it."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def _divide(a: Any, b: Any) -> Any:
    if a.dtype.kind == "f":
        return a / b
    return a // b if a >= 0 and b > 0 else None


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": _divide,
    "rem": lambda a, b: a % b if a >= 0 and b > 0 else None,
    "fma": lambda a, b, c: a * b + c,
    "neg": operator.neg,
    "abs": np.abs,
    "max": np.maximum,
    "min": np.minimum,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "ceil": np.ceil,
    "rint": np.rint,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "shl": operator.lshift,
    "shr": operator.rshift,
    "eq": operator.eq,
    "ne": operator.ne,
    "lt": operator.lt,
    "le": operator.le,
}

_SMALLEST = {np.dtype(x): np.finfo(x).tiny for x in (np.float32, np.float64)}


def scalar(value: Any, dtype: Any) -> np.generic:
    """A NumPy scalar. As in XLA, a subnormal number is 0. The caller silences NumPy's warnings."""
    if not (isinstance(value, np.generic) and value.dtype == dtype):
        value = np.asarray(value).astype(dtype)[()]
    if value.dtype.kind == "f" and abs(value) < _SMALLEST[value.dtype]:
        return value * 0
    return value


def evaluate(op: str, values: Sequence[np.generic]) -> np.generic | None:
    """None where the operation is left to the machine."""
    return _OPERATIONS[op](*values) if op in _OPERATIONS else None


def surviving_operand(op: str, right: Any) -> int | None:
    """Which operand is the result whatever the left one is, if either."""
    whole = right.dtype.kind != "f"
    if op in ("add", "sub", "or", "xor", "shl", "shr") and right == 0:
        return 0
    if (op in ("mul", "div") and right == 1) or (op == "and" and not ~right):
        return 0
    if (op in ("mul", "and") and whole and right == 0) or (op == "or" and not ~right):
        return 1
    return None


def neutral(op: str, dtype: np.dtype) -> np.generic:
    """What a reduction starts from."""
    value: Any = {"add": 0, "or": 0, "xor": 0, "mul": 1, "and": -1}.get(op)
    if value is None and dtype.kind == "f":
        value = -np.inf if op == "max" else np.inf
    elif value is None:
        value = np.iinfo(dtype).min if op == "max" else np.iinfo(dtype).max
    return scalar(value, dtype)
