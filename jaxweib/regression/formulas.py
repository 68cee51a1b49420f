"""A formula's columns, through formulaic, with what it learnt from the data kept as plain text."""

import ast
import contextlib
import json
import math
import numbers
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.errors import DataError, DataWarning, import_extra
from jaxweib.numerics.arrays import is_traced, namespace
from jaxweib.regression.covariates import for_formula
from jaxweib.regression.evaluation import Evaluator
from jaxweib.regression.expressions import (
    BITWISE,
    function_called,
    functions,
    nodes_of,
    tree_of,
    uses_of,
)
from jaxweib.regression.size import count_columns, known_levels, require_memory
from jaxweib.regression.temperatures import check_units
from jaxweib.regression.terms import factors_of, terms_of, tokens_of
from jaxweib.regression.tracing import NotTraceable
from jaxweib.runtime.memory import TooLarge

_MENDED = "exp10 is a power of ten"
"""formulaic's own `exp10(x)` is x to the tenth. A state without this key was learnt with that."""


def evaluate(formula: str, table: Mapping[str, Any], state: str) -> tuple[dict[str, Any], str]:
    """The columns by name, and the state: the levels, means and knots to use on new covariates.

    An empty `state` is learnt from this table.
    """
    terms = terms_of(formula)
    learnt = json.loads(state) if state else {"transforms": {}, "encoders": {}}
    frame, traced = _frame(formula, table, learnt["encoders"])
    known = functions()
    if warn_of_old_meaning(formula, state):
        known["exp10"] = lambda x: namespace(x).power(x, 10)
    given = dict(frame.items()) | traced
    evaluator = Evaluator(given, len(frame), known, _restored(learnt["transforms"]), not state)

    values = {name: given[name] for name in factors_of(terms, "lookup")}
    with _explaining_errors(formula, table):
        values |= {code: _factor(code, evaluator) for code in factors_of(terms, "python")}
        later = {name: x for name, x in values.items() if is_traced(x)}
        for name in later:
            if learnt["encoders"].get(name, ["numerical"])[0] != "numerical":
                raise _not_traceable(name, "it was fitted as categories")
        values |= dict.fromkeys(later, np.ones(len(frame)))
        if not state:
            check_units(_nodes(formula), evaluator.value)
        for name, value in values.items():
            _refuse_new_levels(formula, value, learnt["encoders"].get(name))
        require_memory(len(frame), count_columns(terms, values, learnt["encoders"]))
        columns, encoders = _encoded(terms, frame, values, learnt["encoders"], later)

    learnt = {"transforms": evaluator.states, "encoders": encoders}
    if "exp10" in map(function_called, _nodes(formula)):
        learnt[_MENDED] = True
    return columns, state or json.dumps(learnt, default=_plain)


def _factor(code: str, evaluator: Evaluator) -> Any:
    try:
        value = evaluator.value(tree_of(code))
    except NotTraceable as error:
        raise _not_traceable(code, str(error)) from None
    except jax.errors.JAXTypeError:
        raise _not_traceable(code, "it needs concrete values") from None
    # A comparison would hide a missing value, which cannot be refused while it is traced.
    for name in uses_of([], [code]):
        if is_traced(evaluator.columns.get(name)):
            value = value + jnp.where(jnp.isnan(evaluator.columns[name]), jnp.nan, 0)
    return value


def _not_traceable(factor: str, reason: str) -> DataError:
    return DataError(
        f"the term {factor} cannot take a covariate that is traced by jit, vmap or grad: {reason}. "
        "Arithmetic, elementwise functions, arrhenius, inverse_power, and a fitted center or scale "
        "can, and so can their interactions"
    )


def variables(formula: str) -> set[str]:
    """Every word of the formula that could be a column."""
    tokens = tokens_of(formula)
    names = [token.token for token in tokens if token.kind.value == "name"]
    codes = [token.token for token in tokens if token.kind.value == "python"]
    return set(uses_of(names, codes))


def warn_of_old_meaning(formula: str, state: str) -> bool:
    """Warn if a fit keeps a meaning that new ones lack. True for `exp10` as x to the tenth."""
    if not state or not re.search(r"exp10|\^", formula):
        return False
    nodes = _nodes(formula)
    tenth = "exp10" in map(function_called, nodes) and _MENDED not in json.loads(state)
    changes = [("exp10(x) meant x to the tenth", "ten to the x")] if tenth else []
    if any(map(_is_xor_of_numbers, nodes)):
        changes.append(("^ meant an exclusive or", "a power"))
    for old, new in changes:
        warnings.warn(
            f"{formula!r} was fitted when {old}, and keeps that meaning so that its predictions "
            f"stay the same. Fit it again for {new}",
            DataWarning,
            stacklevel=3,
        )
    return tenth


def _is_xor_of_numbers(node: ast.AST) -> bool:
    """Whether it is a `^` that the formula alone shows not to stand between truth values."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
        return False
    return any(map(_is_number, (node.left, node.right)))


def _is_number(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return node.value not in (0, 1)
    return isinstance(node, ast.BinOp) and not isinstance(node.op, BITWISE)


def _nodes(formula: str) -> list[ast.AST]:
    return nodes_of(factors_of(terms_of(formula), "python"))


def _frame(
    formula: str, table: Mapping[str, Any], encoders: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The columns that the formula names, in the types that it needs. Traced ones stand apart."""
    import pandas as pd

    terms = terms_of(formula)
    alone = factors_of(terms, "lookup")
    uses = uses_of(alone, factors_of(terms, "python"))
    if unknown := sorted({*alone, *uses.keys() - functions().keys()} - table.keys()):
        raise DataError(
            f"{formula!r} does not fit the covariates ({', '.join(table)}): {unknown[0]} is "
            "neither one of them nor a function that a formula may call"
        )
    kinds = {name: kind for name, (kind, _) in encoders.items()}
    columns = {x: for_formula(x, table[x], uses[x], kinds.get(x)) for x in uses if x in table}
    traced = {name: columns.pop(name) for name in list(columns) if is_traced(columns[name])}
    return pd.DataFrame(columns, index=range(len(next(iter(table.values()))))), traced


def _refuse_new_levels(formula: str, value: Any, encoder: Any) -> None:
    """formulaic would encode a level that it has not seen as the first level."""
    import pandas as pd

    levels = known_levels(value, encoder)
    if levels is None or isinstance(levels, numbers.Integral):
        return
    if new := set(pd.Series(getattr(value, "__wrapped__", value)).unique()).difference(levels):
        shown = sorted(repr(x.item() if isinstance(x, np.generic) else x) for x in new)
        raise DataError(f"{formula!r} was fitted without the levels {{{', '.join(shown)}}}")


def _encoded(
    terms: Any,
    frame: Any,
    values: Mapping[str, Any],
    encoders: Mapping[str, Any],
    traced: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns that formulaic makes of the factors' values, and the levels that it used.

    A `traced` factor has ones among the `values`, and then multiplies the columns of its terms.
    """
    formulaic = import_extra("formulaic", "formula")
    types = formulaic.parser.types

    def looked_up(factor: Any) -> Any:
        return types.Factor(factor.expr, eval_method="lookup") if factor.expr in values else factor

    spec = formulaic.ModelSpec(
        formula=formulaic.Formula([types.Term(map(looked_up, term.factors)) for term in terms]),
        na_action="ignore",
        output="numpy",
        encoder_state={k: (types.Factor.Kind(kind), own) for k, (kind, own) in encoders.items()},
    )
    matrix = spec.get_model_matrix(frame, context=values)
    spec = matrix.model_spec
    used = {
        name: (kind.value, {"categories": own["categories"]} if "categories" in own else {})
        for name, (kind, own) in spec.encoder_state.items()
    }
    columns = dict(zip(spec.column_names, np.asarray(matrix, float).T, strict=True))
    for term, _, names in spec.structure if traced else ():
        factors = [traced[x.expr] for x in term.factors if x.expr in traced]
        columns |= {name: math.prod(factors, start=columns[name]) for name in names}
    return columns, used


@contextlib.contextmanager
def _explaining_errors(formula: str, table: Mapping[str, Any]) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (DataError, DataWarning, TooLarge):
        raise
    except OverflowError:
        raise DataError(
            f"{formula!r} holds a power or a number over the limit of about 1e308"
        ) from None
    except Exception as error:
        raise DataError(
            f"{formula!r} does not fit the covariates ({', '.join(table)}): {error}"
        ) from None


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
