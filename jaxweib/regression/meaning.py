"""What a new formula means, where its grammar or Python's would read it in another way.

To the grammar, `v^2` and `1/v` are both just `v`. To Python, `^` is an exclusive or. The formula
that a fit keeps is written so that each reads it rightly.
"""

import ast
import functools
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.errors import DataWarning
from jaxweib.numerics.arrays import is_traced
from jaxweib.regression.expressions import (
    BITWISE,
    LABELLING,
    as_written,
    column_named,
    function_called,
    nodes_of,
)
from jaxweib.regression.terms import expanded, tokens_of

_ARITHMETIC = re.compile(r"(?<![^+(:])n/x(\^n)?(?![^-+)*])|(?<![^-+(*:])x\^n(?![^-+)*:])")
"""A reciprocal or a power that stands apart, among the letters that `_letter` gives the tokens."""

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE]\d+)?")
_QUOTED_OR_CARET = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""")


def as_meant(formula: str, table: Mapping[str, Any]) -> str:
    """The formula with its powers and reciprocals as Python's. Any other arithmetic is refused."""
    tokens = tokens_of(formula)
    starts = [token.source_start for token in tokens]
    ends = [*starts[1:], len(formula)]
    texts = [formula[start:end] for start, end in zip(starts, ends, strict=False)]
    codes = list(map(_as_python, tokens))
    for i, token in enumerate(tokens):
        if token.kind.value == "python" and _carets_are_powers(token.token, table):
            texts[i] = _with_powers(texts[i])
            codes[i] = _with_powers(codes[i])
    _refuse_inner_minus_one(formula, tokens)
    for found in _ARITHMETIC.finditer("".join(map(_letter, tokens, texts))):
        first, stop = found.span()
        gap = " " * texts[stop - 1].endswith(" ")
        texts[first:stop] = [f"I({''.join(codes[first:stop])}){gap}", *[""] * (stop - first - 1)]
    meant = formula[: min(starts, default=0)] + "".join(texts)
    expanded(meant, functools.partial(_check_operator, formula, table))
    return meant


def _refuse_inner_minus_one(formula: str, tokens: list[Any]) -> None:
    """Inside brackets, `- 1` does not reach the intercept, and would be passed over."""
    depth = 0
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        depth += (before.token == "(") - (before.token == ")")
        follows_term = before.token != "(" and before.kind.value != "operator"
        if depth and follows_term and (token.token, after.token) == ("-", "1"):
            raise _no_arithmetic(formula, "-")


def _letter(token: Any, text: str) -> str:
    """n for a number, x for a factor, ^ for a power, and other operators as they are."""
    if _NUMBER.fullmatch(text.strip()):
        return "n"
    if token.kind.value in ("name", "python"):
        return "x"
    if token.token in ("**", "^", "**-", "^-"):
        return "^"
    return token.token if token.kind.value != "value" and len(token.token) == 1 else "?"


def _as_python(token: Any) -> str:
    text, opening = token.token, token.source[token.source_start]
    if token.kind.value == "operator":
        return _with_powers(text)
    if opening == "{":
        return f"({text})"
    is_name = opening == "`" or (token.kind.value == "name" and not _NUMBER.fullmatch(text))
    return as_written(text) if is_name else text


def _with_powers(code: str) -> str:
    return _QUOTED_OR_CARET.sub(lambda found: found[1] or "**", code)


def _carets_are_powers(code: str, table: Mapping[str, Any]) -> bool:
    """Between truth values `^` is an exclusive or, and between numbers a power."""
    signed = [x for x in nodes_of([code]) if isinstance(getattr(x, "op", None), BITWISE)]
    carets = [x for x in signed if isinstance(getattr(x, "op", None), ast.BitXor)]
    if all(_is_truth(x, table) for x in carets):
        return False
    if any((x in carets) == _is_truth(x, table) for x in signed):
        raise ValueError(
            f"in {code!r}, ^ could be a power or an exclusive or: write a ** b for the one, and "
            "np.bitwise_xor(a, b) for the other"
        )
    return True


def _is_truth(node: ast.AST, table: Mapping[str, Any]) -> bool:
    if isinstance(node, ast.BinOp) and isinstance(node.op, BITWISE):
        return _is_truth(node.left, table) and _is_truth(node.right, table)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, BITWISE):
        return _is_truth(node.operand, table)
    if isinstance(node, ast.Constant):
        return node.value in (0, 1)
    if (name := column_named(node)) in table:
        if is_traced(table[name]):
            return table[name].dtype.kind == "b"
        return set(np.asarray(table[name], object).tolist()) <= {0, 1}
    return isinstance(node, ast.Compare)


def _check_operator(
    formula: str, table: Mapping[str, Any], symbol: str, left: Any, right: Any
) -> None:
    """Refuse an operator on terms that can only have been meant as arithmetic."""
    has_number = any(_is_number(term) for term in left)
    if symbol in ("**", "^"):
        misread = has_number or len(left) < 2
    elif symbol == "/":
        scaled = any(x.eval_method.value == "literal" for term in left for x in term.factors)
        misread = scaled or all(map(_is_number, right))
    elif symbol == "-":
        misread = any(_is_quantity(term, table) for term in right if term not in left)
    else:
        misread = len(left) == 1 and list(left) == list(right) and not has_number
    if misread:
        raise _no_arithmetic(formula, symbol)
    factors = [factor for term in (*left, *right) for factor in term.factors]
    if symbol == "/" and all(_is_numeric(factor, table) for factor in factors):
        warnings.warn(
            f"in the formula {formula!r}, a / b is no ratio: it nests b in a. Write I(a / b) for "
            "the ratio, or a + a:b to keep this meaning",
            DataWarning,
            stacklevel=2,
        )


def _no_arithmetic(formula: str, symbol: str) -> ValueError:
    return ValueError(
        f"in the formula {formula!r}, {symbol} combines terms and does no arithmetic: put that "
        "inside I(...), as in I(x - 20), I(1 / (x + 273.15)) or I((x - 20) ** 2)"
    )


def _is_quantity(term: Any, table: Mapping[str, Any]) -> bool:
    """Whether one might subtract it: unlike the intercept, a category or an interaction."""
    variables = [x for x in term.factors if x.eval_method.value != "literal"]
    if not variables:
        return str(term) != "1"
    return len(variables) == 1 and _is_numeric(variables[0], table)


def _is_number(term: Any) -> bool:
    return all(factor.eval_method.value == "literal" for factor in term.factors)


def _is_numeric(factor: Any, table: Mapping[str, Any]) -> bool:
    import pandas as pd

    if factor.eval_method.value == "python":
        return LABELLING.isdisjoint(map(function_called, nodes_of([factor.expr])))
    if factor.expr not in table or is_traced(table[factor.expr]):
        return True
    return pd.Series(table[factor.expr]).dtype.kind in "iuf"
