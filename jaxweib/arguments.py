"""Checks on plain arguments, with messages that name the argument."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


def is_instance(value: Any, package: str, *names: str) -> bool:
    """`isinstance` for a package's classes, which may be absent or half imported by a thread."""
    classes = (cls for cls in type(value).__mro__ if cls.__name__ in names)
    return any(str(cls.__module__).partition(".")[0] == package for cls in classes)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an integer in range. 1e6 counts as one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number: Any = value
    if not least <= number <= most or number != int(number):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(number)


def real(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """`value` as a finite number strictly between two bounds."""
    scalar = getattr(value, "shape", None) == () and np.dtype(value.dtype).kind in "iuf"
    if isinstance(value, bool) or not (scalar or isinstance(value, numbers.Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not (above < value < below and abs(value) < 1e308):
        raise ValueError(f"{name} must lie between {above:g} and {below:g}, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list that is not empty."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    values = list(value) if several else [value]
    if not values:
        raise ValueError(f"{name} is empty")
    return values


def distinct(name: str, values: Iterable[Any], advice: str = "") -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"{name} has {value} twice{advice}")
        seen.add(value)


def for_size(value: Any, n: int) -> Any:
    """What a constant, a function of n, or a dict by n gives for this sample size."""
    if isinstance(value, Mapping):
        if n not in value:
            raise ValueError(f"{dict(value)} has no entry for n = {n}")
        return value[n]
    return value(n) if callable(value) else value


def either(default: Any = ..., **spellings: Any) -> Any:
    """An argument that has two spellings, of which at most one may be given.

    One counts as given unless it is None or is the `default`. With no default, one is required.
    """
    given = [x for x in spellings.values() if x is not None and not _is_same(x, default)]
    names = " and ".join(f"{name}=" for name in spellings)
    if len(given) > 1:
        raise TypeError(f"{names} are one argument: give only one of them")
    if not given and default is ...:
        raise TypeError(f"the argument {next(iter(spellings))}= is missing")
    return given[0] if given else default


def _is_same(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str) and value == default)
