"""A formula's columns, through formulaic, with what it learnt from the data kept as plain text."""

import ast
import functools
import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.errors import DataError, DataWarning, import_extra
from jaxweib.regression.covariates import Use, for_formula
from jaxweib.regression.stresses import arrhenius, inverse_power

_CONTEXT: dict[str, Any] = {"arrhenius": arrhenius, "inverse_power": inverse_power}
_CONTEXT |= {"sqrt": np.sqrt, "abs": np.abs, "exp10": lambda x: np.power(10.0, x)}

_MENDED = "exp10 is a power of ten"
"""formulaic's own `exp10(x)` is x to the tenth. A state without this key was learnt with that."""

_LABELLING = ("C", "hashed")
_BITWISE = ast.BitAnd | ast.BitOr | ast.BitXor | ast.LShift | ast.RShift | ast.Invert

_PLAIN = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
    *(ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple),
)


def evaluate(formula: str, table: Mapping[str, Any], state: str) -> tuple[dict[str, Any], str]:
    """The columns by name, and the state: the levels, means and knots to use on new covariates.

    An empty `state` is learnt from this table.
    """
    import pandas as pd

    formulaic = import_extra("formulaic", "formula")
    parsed = _parse(formula)
    learnt = json.loads(state) if state else {"transforms": {}, "encoders": {}}
    _check_names(formula, parsed, table)
    frame = pd.DataFrame(_prepared(parsed, table, learnt["encoders"]), index=range(_rows(table)))
    old = warn_of_old_meaning(formula, state)
    context = _CONTEXT | ({"exp10": lambda x: np.power(x, 10)} if old else {})
    kinds = formulaic.parser.types.Factor.Kind
    spec = formulaic.ModelSpec(
        formula=parsed,
        na_action="ignore",
        output="numpy",
        transform_state=_restored(learnt["transforms"]),
        encoder_state={k: (kinds(kind), own) for k, (kind, own) in learnt["encoders"].items()},
    )
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # formulaic would encode a level that it has not seen as the first level.
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        try:
            matrix = spec.get_model_matrix(frame, context=context)
        except formulaic.errors.DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise DataError(
                f"{formula!r} was fitted without the levels {levels[0] if levels else error}"
            ) from None
        except formulaic.errors.FormulaicError as error:
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            raise DataError(
                f"{formula!r} does not fit the covariates ({', '.join(table)}): {error}"
            ) from None
    spec = matrix.model_spec
    encoders = {
        name: (kind.value, {"categories": own["categories"]} if "categories" in own else {})
        for name, (kind, own) in spec.encoder_state.items()
    }
    learnt = {"transforms": spec.transform_state, "encoders": encoders}
    learnt |= {_MENDED: True} if "exp10" in _called(parsed) else {}
    columns = dict(zip(spec.column_names, np.asarray(matrix, float).T, strict=True))
    return columns, state or json.dumps(learnt, default=_plain)


def variables(formula: str) -> set[str]:
    """Every word of the formula that could be a column."""
    return set(_uses(_parse(formula)))


def warn_of_old_meaning(formula: str, state: str) -> bool:
    """Whether the formula was fitted with the `exp10` that is x to the tenth, and so keeps it."""
    old = "exp10" in formula and "exp10" in _called(_parse(formula))
    if old := old and bool(state) and _MENDED not in json.loads(state):
        warnings.warn(
            f"{formula!r} was fitted when exp10(x) meant x to the tenth, and keeps that meaning so "
            "that its predictions stay the same. Fit it again for ten to the x",
            DataWarning,
            stacklevel=3,
        )
    return old


def _rows(table: Mapping[str, Any]) -> int:
    return len(next(iter(table.values())))


def _prepared(parsed: Any, table: Mapping[str, Any], encoders: Mapping[str, Any]) -> dict[str, Any]:
    columns = {}
    for name, uses in _uses(parsed).items():
        if name in table:
            kind = encoders[name][0] if name in encoders else None
            columns[name] = for_formula(name, table[name], uses, kind)
    return columns


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    raise DataError(f"a covariate's levels must be text or numbers, not {value!r}")


def _restored(value: Any) -> Any:
    """Undo JSON's changes: its arrays are lists, and its keys are text."""
    if not isinstance(value, dict):
        return value
    if set(value) == {"array"}:
        return np.array(value["array"])
    return {int(k) if k.isdigit() else k: _restored(x) for k, x in value.items()}


@functools.lru_cache(256)
def _parse(formula: str) -> Any:
    formulaic = import_extra("formulaic", "formula")
    try:
        parsed = formulaic.Formula(formula)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the formula {formula!r} cannot be read: {cause}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError(f"give only the right side of a formula, without ~ or |: not {formula!r}")
    functions = _functions()
    # A formula is Python that gets run, and a saved fit brings its formulas with it.
    for code in _expressions(parsed):
        if not all(_is_arithmetic(node, functions) for node in ast.walk(_tree(code))):
            raise ValueError(
                f"{code!r} is more than a formula may hold: arithmetic, NumPy's elementwise "
                f"functions, and {', '.join(sorted(functions - {'np', 'contr'}))}. "
                "Compute it as a column of the covariates"
            )
    return parsed


def _expressions(parsed: Any) -> list[str]:
    return [f.expr for term in parsed for f in term.factors if f.eval_method.value == "python"]


def _functions() -> set[str]:
    return {*import_extra("formulaic", "formula").transforms.TRANSFORMS, *_CONTEXT}


def _tree(code: str) -> ast.AST:
    """The expression, with each name as the user wrote it between any backticks."""
    from formulaic.utils.code import sanitize_variable_names

    aliases: dict[str, str] = {}
    tree = ast.parse(sanitize_variable_names(code, {}, aliases), mode="eval")
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = aliases.get(node.id, node.id)
    return tree


def _nodes(parsed: Any) -> list[ast.AST]:
    return [node for code in _expressions(parsed) for node in ast.walk(_tree(code))]


def _called(parsed: Any) -> set[str]:
    return {getattr(node.func, "id", "") for node in _nodes(parsed) if isinstance(node, ast.Call)}


def _looked_up(parsed: Any) -> list[str]:
    return [f.expr for term in parsed for f in term.factors if f.eval_method.value == "lookup"]


def _column_in(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
        return str(getattr(node.args[0], "value", ""))
    return node.id if isinstance(node, ast.Name) else None


def _uses(parsed: Any) -> dict[str, Use]:
    """How each name is used. Numbers that label, or that hold bits, must stay whole."""
    uses = dict.fromkeys(_looked_up(parsed), Use.ALONE)
    for code in _expressions(parsed):
        nodes = list(ast.walk(_tree(code)))
        called = {getattr(node.func, "id", "") for node in nodes if isinstance(node, ast.Call)}
        whole = called & {*_LABELLING} or any(isinstance(node, _BITWISE) for node in nodes)
        for name in filter(None, map(_column_in, nodes)):
            uses[name] = uses.get(name, Use(0)) | (Use.WHOLE if whole else Use.ARITHMETIC)
    return uses


def _check_names(formula: str, parsed: Any, table: Mapping[str, Any]) -> None:
    """formulaic would find any other name among Python's builtins."""
    words = {node.id for node in _nodes(parsed) if isinstance(node, ast.Name)} - _functions()
    if unknown := sorted({*words, *_looked_up(parsed)} - table.keys()):
        raise DataError(
            f"{formula!r} does not fit the covariates ({', '.join(table)}): {unknown[0]} is "
            "neither one of them nor a function that a formula may call"
        )


def _is_arithmetic(node: ast.AST, functions: set[str]) -> bool:
    if isinstance(node, ast.Call):
        called = node.func
        return isinstance(called, ast.Attribute) or getattr(called, "id", None) in functions
    if isinstance(node, ast.Attribute):
        owner = getattr(node.value, "id", None)
        if owner == "np":
            return node.attr == "where" or isinstance(vars(np).get(node.attr), np.ufunc | float)
        return owner == "contr" and not node.attr.startswith("_")
    if isinstance(node, ast.keyword):
        return node.arg is not None and not node.arg.startswith("_")
    return isinstance(node, _PLAIN)
