"""A study's table as text: for a terminal, CSV, Markdown and LaTeX."""

import csv
import io
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxweib.data.escaping import for_csv, for_latex, for_markdown, one_line

if TYPE_CHECKING:
    from pandas import DataFrame


def _cells(table: "DataFrame", text: Callable[[str], str], number: Callable[[float], str]) -> list:
    import pandas as pd

    def cell(value: Any) -> str:
        if value is None or value is pd.NA:
            return ""
        if isinstance(value, str):
            return text(value)
        if isinstance(value, float):
            return "" if math.isnan(value) else number(value)
        return str(value)

    return [list(map(cell, row)) for row in (table.columns, *table.itertuples(index=False))]


def _numeric(table: "DataFrame") -> list[bool]:
    return [dtype.kind in "iuf" for dtype in table.infer_objects().dtypes]


def _emphasise(body: list[list[str]], marks: np.ndarray | None, bold: Callable[[str], str]) -> None:
    for row, column in () if marks is None else np.argwhere(marks):
        body[row][column] = bold(body[row][column])


def _aligned(table: "DataFrame", rows: list[list[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in _numeric(table)]
    return [[pad(x, w) for x, w, pad in zip(row, widths, pads, strict=True)] for row in rows]


def as_text(table: "DataFrame", digits: int = 4) -> str:
    rows = _aligned(table, _cells(table, one_line, lambda x: f"{x:.{digits}g}"))
    return "\n".join("  ".join(row).rstrip() for row in rows)


def as_csv(table: "DataFrame") -> str:
    return "".join(map(_csv_line, _cells(table, for_csv, repr)))


def _csv_line(cells: list[str]) -> str:
    # Before Python 3.13, a carriage return is quoted only if the lines end in one.
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\r\n").writerow(cells)
    return buffer.getvalue().removesuffix("\r\n") + "\n"


def as_markdown(table: "DataFrame", digits: int, marks: np.ndarray | None = None) -> str:
    head, *body = _cells(table, for_markdown, lambda x: f"{x:.{digits}g}")
    _emphasise(body, marks, "**{}**".format)
    rule = ["---:" if numeric else "---" for numeric in _numeric(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in _aligned(table, [head, rule, *body]))


def as_latex(table: "DataFrame", digits: int, marks: np.ndarray | None = None) -> str:
    def number(x: float) -> str:
        mantissa, _, exponent = f"{x:.{digits}g}".replace("inf", r"\infty").partition("e")
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"

    cells = _cells(table, for_latex, number)
    _emphasise(cells[1:], marks, r"{{\boldmath {}}}".format)
    head, *body = (" & ".join(row) + r" \\" for row in cells)
    alignment = "".join("r" if numeric else "l" for numeric in _numeric(table))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
