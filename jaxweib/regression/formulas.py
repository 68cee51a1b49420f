"""A formula's columns, through formulaic, with what it learnt from the data kept as plain text."""

import ast
import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.errors import DataError, import_extra
from jaxweib.regression.stresses import arrhenius, inverse_power

_CONTEXT = {"arrhenius": arrhenius, "inverse_power": inverse_power, "sqrt": np.sqrt, "abs": np.abs}

_PLAIN = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
    *(ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple, ast.keyword),
)


def evaluate(formula: str, table: Mapping[str, Any], state: str) -> tuple[dict[str, Any], str]:
    """The columns by name, and the state: the levels, means and knots to use on new covariates.

    An empty `state` is learnt from this table.
    """
    import pandas as pd

    formulaic = import_extra("formulaic", "formula")
    parsed, frame = _parse(formula), pd.DataFrame(dict(table))
    learnt = json.loads(state) if state else {"transforms": {}, "encoders": {}}
    kinds = formulaic.parser.types.Factor.Kind
    spec = formulaic.ModelSpec(
        formula=parsed,
        na_action="ignore",
        output="numpy",
        transform_state=_restored(learnt["transforms"]),
        encoder_state={k: (kinds(kind), own) for k, (kind, own) in learnt["encoders"].items()},
    )
    for name in sorted(_names(parsed) & set(frame.columns)):
        if (missing := frame[name].isna().to_numpy()).any():
            raise DataError(f"the covariate {name} is missing", int(missing.argmax()))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # formulaic would encode a level that it has not seen as the first level.
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        try:
            matrix = spec.get_model_matrix(frame, context=_CONTEXT)
        except formulaic.errors.DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise DataError(
                f"{formula!r} was fitted without the levels {levels[0] if levels else error}"
            ) from None
        except formulaic.errors.FormulaicError as error:
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            raise DataError(
                f"{formula!r} does not fit the covariates ({', '.join(frame.columns)}): {error}"
            ) from None
    spec = matrix.model_spec
    encoders = {
        name: (kind.value, {"categories": own["categories"]} if "categories" in own else {})
        for name, (kind, own) in spec.encoder_state.items()
    }
    learnt = {"transforms": spec.transform_state, "encoders": encoders}
    columns = dict(zip(spec.column_names, np.asarray(matrix, float).T, strict=True))
    return columns, state or json.dumps(learnt, default=_plain)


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


def _parse(formula: str) -> Any:
    formulaic = import_extra("formulaic", "formula")
    try:
        parsed = formulaic.Formula(formula)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the formula {formula!r} cannot be read: {cause}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError(f"give only the right side of a formula, without ~ or |: not {formula!r}")
    functions = {*formulaic.transforms.TRANSFORMS, *_CONTEXT}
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


def _tree(code: str) -> ast.AST:
    from formulaic.utils.code import sanitize_variable_names

    return ast.parse(sanitize_variable_names(code, {}, {}), mode="eval")


def _names(parsed: Any) -> set[str]:
    """Every word of the formula that could be a column."""
    names = {factor.expr for term in parsed for factor in term.factors}
    for code in _expressions(parsed):
        names.update(word for _, word in re.findall(r"([`'\"])(.*?)\1", code))
        names.update(node.id for node in ast.walk(_tree(code)) if isinstance(node, ast.Name))
    return names


def _is_arithmetic(node: ast.AST, functions: set[str]) -> bool:
    if isinstance(node, ast.Call):
        called = node.func
        return isinstance(called, ast.Attribute) or getattr(called, "id", None) in functions
    if isinstance(node, ast.Attribute):
        owner = getattr(node.value, "id", None)
        if owner == "np":
            return node.attr == "where" or isinstance(vars(np).get(node.attr), np.ufunc | float)
        return owner == "contr" and not node.attr.startswith("_")
    return isinstance(node, _PLAIN)
