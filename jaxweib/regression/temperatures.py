"""Temperatures that a formula would take for degrees Celsius, although they are not."""

import ast
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jaxweib.errors import DataError, DataWarning
from jaxweib.numerics.arrays import is_traced
from jaxweib.regression.expressions import as_written, column_named, function_called

_UNITS = {
    "C": {"c", "degc", "tempc", "celsius", "centigrade"},
    "K": {"k", "degk", "tempk", "tk", "kelvin", "kelvins"},
    "F": {"f", "degf", "tempf", "fahrenheit"},
}
_SPELT = {"K": "kelvin", "F": "degrees Fahrenheit"}

_COLD, _FREEZING = 220, 273
"""In kelvin, a test has hardly a level below the first, and has some above the second."""


def check_units(nodes: Iterable[ast.AST], value: Callable[[ast.AST], Any]) -> None:
    """Where `arrhenius` is given no unit, refuse a name that states another; doubt high values."""
    for node in nodes:
        if isinstance(node, ast.Call) and function_called(node) == "arrhenius":
            given = [*node.args, *(keyword.value for keyword in node.keywords)]
            if len(given) == 1:
                _check_celsius(given[0], value(given[0]))


def _check_celsius(node: ast.AST, temperatures: Any) -> None:
    name = column_named(node)
    written = as_written(name) if name else ast.unparse(node)
    unit = _unit_named(name)
    if unit in _SPELT:
        raise DataError(
            f"arrhenius takes degrees Celsius, but the name {name!r} says {_SPELT[unit]}: write "
            f"arrhenius({written}, '{unit}'), or 'C' if they are Celsius after all"
        )
    values = np.asarray(() if is_traced(temperatures) else temperatures)
    if not unit and values.size and values.min() > _COLD and values.max() > _FREEZING:
        warnings.warn(
            f"arrhenius takes {written} for degrees Celsius, but from {values.min():g} to "
            f"{values.max():g} they may be kelvin: write arrhenius({written}, 'K'), or 'C' to "
            "confirm",
            DataWarning,
            stacklevel=2,
        )


def _unit_named(name: str) -> str:
    """The unit that one of the name's words is, if no other word is another."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    found = [unit for unit, spellings in _UNITS.items() if words & spellings]
    return found[0] if len(found) == 1 else ""
