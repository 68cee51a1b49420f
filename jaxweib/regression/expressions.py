"""The Python inside a formula: what it may hold, and how it uses the covariates."""

import ast
import functools
import keyword
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxweib.errors import import_extra
from jaxweib.numerics.arrays import namespace
from jaxweib.regression.covariates import Use
from jaxweib.regression.stresses import arrhenius, inverse_power

BITWISE = ast.BitAnd | ast.BitOr | ast.BitXor | ast.LShift | ast.RShift | ast.Invert
LABELLING = {"C", "hashed"}

_OWN: dict[str, Any] = {"arrhenius": arrhenius, "inverse_power": inverse_power}
_OWN |= {"sqrt": np.sqrt, "abs": np.abs, "exp10": lambda x: namespace(x).power(10.0, x)}

_TEXT = r"'(?:\\.|[^'\\])*'" + r'|"(?:\\.|[^"\\])*"'
_NAME_OR_TEXT = re.compile(rf"`([^`]*)`|{_TEXT}")
_TEXT_OR_VARIABLE = re.compile(rf"{_TEXT}|(?<![.\w])\w+\b(?![(.=])")

_PLAIN = (
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
    *(ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple),
)


def functions() -> dict[str, Any]:
    """All that a formula may name but its columns."""
    return {**import_extra("formulaic", "formula").transforms.TRANSFORMS, **_OWN}


def as_written(name: str) -> str:
    """The name, in backticks if Python would refuse it or, as with a micro sign, respell it."""
    is_plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    return name if is_plain and not keyword.iskeyword(name) else f"`{name}`"


class Aliases(dict[str, str]):
    """The names in backticks in one text, by the identifiers that stand in for them."""

    def __init__(self, text: str) -> None:
        self._stem = "_" * max(map(len, re.findall("_+", text)), default=0) + "_name"

    def hidden(self, code: str) -> str:
        """The code as Python can parse it."""
        return _NAME_OR_TEXT.sub(self._alias, code).strip()

    def restored(self, code: str) -> str:
        """A name that had backticks anywhere in the code has them throughout, as in saved fits."""
        names = {alias: name for alias, name in self.items() if re.search(rf"{alias}\b", code)}
        names |= {name: name for name in names.values() if as_written(name) == name}
        return _TEXT_OR_VARIABLE.sub(lambda x: f"`{names[x[0]]}`" if x[0] in names else x[0], code)

    def _alias(self, found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        alias = f"{self._stem}{len(self)}"
        self[alias] = found[1]
        return f" {alias} "


@functools.lru_cache(4096)
def tree_of(code: str) -> ast.expr:
    """The expression, with each name as the user wrote it between any backticks."""
    aliases = Aliases(code)
    try:
        tree = ast.parse(aliases.hidden(code), mode="eval").body
    except (SyntaxError, RecursionError) as error:
        raise ValueError(f"{code!r} in a formula cannot be read: {error.args[0]}") from None
    nodes = list(ast.walk(tree))
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = aliases.get(node.id, node.id)
    # A saved fit brings its formulas with it.
    if not all(map(_is_arithmetic, nodes)):
        raise ValueError(
            f"{code!r} is more than a formula may hold: arithmetic, NumPy's elementwise "
            f"functions, and {', '.join(sorted(functions().keys() - {'np', 'contr'}))}. "
            "Compute it as a column of the covariates"
        )
    return tree


def nodes_of(codes: Iterable[str]) -> list[ast.AST]:
    return [node for code in codes for node in ast.walk(tree_of(code))]


def function_called(node: ast.AST) -> str:
    """The name, if the node is a call of a function by its bare name."""
    return getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""


def column_named(node: ast.AST) -> str:
    """The name, if the node is one that could be a column's."""
    if isinstance(node, ast.Call) and function_called(node) == "Q" and node.args:
        return str(getattr(node.args[0], "value", ""))
    return node.id if isinstance(node, ast.Name) else ""


def uses_of(columns: Iterable[str], codes: Iterable[str]) -> dict[str, Use]:
    """How each name is used. Numbers that label, or that hold bits, must stay whole."""
    uses = dict.fromkeys(columns, Use.ALONE)
    for code in codes:
        nodes = nodes_of([code])
        whole = any(function_called(x) in LABELLING or isinstance(x, BITWISE) for x in nodes)
        for name in filter(None, map(column_named, nodes)):
            uses[name] = uses.get(name, Use(0)) | (Use.WHOLE if whole else Use.ARITHMETIC)
    return uses


def _is_arithmetic(node: ast.AST) -> bool:
    """Nor may one row's value depend on the others, as that of a matrix product does."""
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or function_called(node) in functions()
    if isinstance(node, ast.Attribute):
        owner = getattr(node.value, "id", None)
        if owner == "np":
            member = vars(np).get(node.attr)
            elementwise = isinstance(member, np.ufunc) and member.signature is None
            return elementwise or isinstance(member, float) or node.attr == "where"
        return owner == "contr" and not node.attr.startswith("_")
    if isinstance(node, ast.keyword):
        return node.arg is not None and not node.arg.startswith("_")
    return isinstance(node, _PLAIN) and not isinstance(node, ast.MatMult)
