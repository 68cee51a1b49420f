"""From a user's covariates to the columns of each parameter's linear predictor."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.errors import DataError
from jaxweib.numerics.arrays import is_traced, namespace
from jaxweib.regression import formulas

INTERCEPT = "Intercept"

_COLLINEAR = 1e-7
"""A column is redundant if the others leave less than this share of its length."""


class Predictor(NamedTuple):
    """How one parameter depends on the covariates, in plain data.

    Attributes:
        formula: Empty where the columns are an intercept and covariates as they stand.
        state: What the formula learnt from the covariates that it was fitted to.
    """

    parameter: str
    columns: tuple[str, ...]
    formula: str = ""
    state: str = ""

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(f"{self.parameter}:{column}" for column in self.columns)

    @classmethod
    def of(cls, parameter: str, terms: Any, table: Mapping[str, Any]) -> "Predictor":
        """From a formula, or from a list of columns by name or position."""
        if isinstance(terms, str):
            columns, state = formulas.evaluate(terms, table, "")
            if not columns:
                raise ValueError(f"the formula {terms!r} for {parameter} has no terms")
            return cls(parameter, tuple(columns), terms, state)
        if not isinstance(terms, list | tuple | range) or not all(
            isinstance(term, str | int | np.integer) for term in terms
        ):
            raise TypeError(
                f"{parameter}= takes a formula, or a list of the covariates' names or positions; "
                "a matrix goes in covariates="
            )
        known = list(table)
        names = [x if isinstance(x, str) or x not in range(len(known)) else known[x] for x in terms]
        if len({INTERCEPT, *names}) <= len(names):
            raise DataError(f"{parameter} has a column twice among {[INTERCEPT, *names]}")
        return cls(parameter, (INTERCEPT, *map(str, names)))

    def evaluate(self, table: Mapping[str, Any]) -> list[Any]:
        """The columns but the intercept."""
        wanted = [name for name in self.columns if name != INTERCEPT]
        if self.formula:
            table = formulas.evaluate(self.formula, table, self.state)[0]
        if absent := [name for name in wanted if name not in table]:
            raise DataError(f"the covariates have no column {absent[0]}, only {', '.join(table)}")
        return [_numbers(name, table[name]) for name in wanted]


def _numbers(name: str, column: Any) -> Any:
    if is_traced(column):
        return column * 1.0
    try:
        values = np.asarray(column, float)
    except (TypeError, ValueError):
        raise DataError(
            f"the covariate {name} is not all numbers: for categories, use a formula"
        ) from None
    if (bad := ~np.isfinite(values)).any():
        row = int(bad.argmax())
        raise DataError(f"the covariate {name} is missing or not finite ({values[row]})", row)
    return values


def is_matrix(covariates: Any) -> bool:
    """Whether the covariates come without names."""
    return not isinstance(covariates, Mapping) and not hasattr(covariates, "iloc")


def as_table(covariates: Any) -> tuple[dict[str, Any], tuple[int, ...]]:
    """Columns of one length by name, and that length as a shape: () if all were single values."""
    if is_matrix(covariates):
        matrix = namespace(covariates).asarray(covariates)
        if matrix.ndim > 2 or matrix.dtype.kind not in "biuf":
            raise DataError(
                "the covariates must be a DataFrame, a dict of columns, or a matrix of numbers "
                "with a row for each observation"
            )
        columns = matrix.T if matrix.ndim == 2 else [matrix]
        covariates = {f"x{j}": column for j, column in enumerate(columns)}
    elif getattr(covariates, "ndim", None) == 1:
        covariates = {"x0" if covariates.name is None else covariates.name: covariates}
    pairs = [(str(name), column) for name, column in covariates.items()]
    shapes = {np.shape(column) for _, column in pairs} - {()}
    if not pairs or len(dict(pairs)) < len(pairs):
        raise DataError("the covariates must have at least one column, and no name twice")
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        found = ", ".join(f"{name} {np.shape(column)}" for name, column in pairs)
        raise DataError(f"the covariates must be columns of one length, not {found}")
    shape = shapes.pop() if shapes else ()
    return {name: _column(column, shape or (1,)) for name, column in pairs}, shape


def _column(values: Any, shape: tuple[int, ...]) -> Any:
    # A Series gives up its index, so that nothing is aligned, but keeps the order of its levels.
    if hasattr(values, "iloc"):
        return values.array
    if isinstance(values, list | tuple) and not is_traced(values):
        return list(values)
    xp = namespace(values)
    return xp.broadcast_to(xp.asarray(values), shape)


def refuse_collinear(names: Sequence[str], matrix: np.ndarray) -> None:
    """Raise for the first column that those before it determine, and name them."""
    size = np.abs(matrix).max(0, initial=0)
    unit = matrix / np.where(size > 0, size, 1)
    triangle: Any = np.linalg.qr(unit, mode="r")
    for j, name in enumerate(names[: len(matrix)]):
        if size[j] == 0:
            raise DataError(f"the column of {name} is 0 in every row: drop it")
        if abs(triangle[j, j]) < _COLLINEAR * np.linalg.norm(unit[:, j]):
            shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j]))
            others = [names[i] for i in np.flatnonzero(shares > 1e-6 * shares.max()).tolist()]
            raise DataError(
                f"the covariates are collinear: {name} is a linear function of "
                f"{', '.join(others)}, so their effects cannot be told apart. Drop one, or centre "
                "a covariate that varies little for its size"
            )
