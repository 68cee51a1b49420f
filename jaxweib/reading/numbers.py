"""Columns of numbers, and which of point and comma is their decimal mark."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading.cells import PLAIN, Cell, bare, is_missing, value
from jaxweib.reading.messages import option
from jaxweib.reading.table import Table


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where the cell is empty
    marked: np.ndarray  # true where it is written as censored: 120+ or <5
    below: np.ndarray  # true where it is less than what is written: <5


def _readings(cell: Cell) -> tuple[float, float, int]:
    """The value with a decimal point, that with a decimal comma, and the side of censoring."""
    if not isinstance(cell, str):
        return cell, cell, 0
    text, side = bare(cell)
    point = value(text, ".")
    return point, value(text, ",") if "," in text or "." in text else point, side


def likely_value(cell: Cell) -> float:
    """Enough to judge a column by; NaN for what is no number."""
    if isinstance(cell, str) and PLAIN.fullmatch(cell):
        return float(cell)
    point, comma, _ = _readings(cell)
    return comma if math.isnan(point) else point


def evident_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that cells such as 1.5 or 1,5 show, unless they show none or both."""
    marks = set()
    for point, comma, _ in map(_readings, cells):
        if math.isnan(point) != math.isnan(comma):
            marks.add("," if math.isnan(point) else ".")
    return marks.pop() if len(marks) == 1 else None


def read_numbers(
    table: Table, index: int, decimal: str | None, missing: Sequence[object] = ()
) -> Numbers:
    """One column as floats. A cell that is no number, nor empty or `missing`, is an error."""
    values, side = _all_numbers(table, index, decimal, {str(code).strip() for code in missing})
    if missing:
        codes = [likely_value(str(code)) for code in missing if not bare(str(code))[1]]
        values = np.where(np.isin(values, table.columns[index].as_stored(codes)), np.nan, values)
    return Numbers(values, side != 0, side < 0)


def _all_numbers(
    table: Table, index: int, decimal: str | None, codes_for_none: set[str]
) -> tuple[np.ndarray, np.ndarray]:
    column = table.columns[index]
    if column.kind:
        raise DataError(f"{table.title(index)} holds {column.kind}s, not numbers")
    if column.distinct is None:
        return column.values, np.zeros(len(column.values), np.int8)
    cells, codes = column.distinct, column.values
    if codes_for_none:
        cells = ["" if cell in codes_for_none else cell for cell in cells]
    point, comma, side = np.fromiter(map(_readings, cells), (float, 3), len(cells)).T

    def cite(flagged: np.ndarray) -> str:
        return table.cite(int(flagged[codes].argmax()), index)

    unread = np.isnan(point) & np.isnan(comma)
    unread[unread] = [not is_missing(cells[i]) for i in np.flatnonzero(unread).tolist()]
    if unread.any():
        raise DataError(
            f"{cite(unread)} is not a number; if it stands for none, name it with "
            f"{option('missing')}"
        )

    needs = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    two_ways = (point < comma) | (point > comma)
    if decimal is None:
        if needs["."].any() and needs[","].any():
            raise DataError(
                f"decimal points and decimal commas are mixed ({cite(needs['.'])}; "
                f"{cite(needs[','])}); write them all one way"
            )
        decimal = next((mark for mark in needs if needs[mark].any()), None)
    if decimal is None and two_ways.any():
        decimal = _mark_from_context(table, cells, point, two_ways)
        if decimal is None:
            first = codes[two_ways[codes].argmax()]
            raise DataError(
                f"{cite(two_ways)} is ambiguous: pass {option('decimal', '.')} to read it as "
                f"{point[first]:g}, or {option('decimal', ',')} to read it as {comma[first]:g}"
            )
    other = "." if decimal == "," else ","
    if needs[other].any():
        raise DataError(f"{cite(needs[other])} is not a number with {option('decimal', decimal)}")
    return (comma if decimal == "," else point)[codes], side.astype(np.int8)[codes]


def _mark_from_context(
    table: Table, cells: Sequence[Cell], point: np.ndarray, two_ways: np.ndarray
) -> str | None:
    """The mark for a column in which every separator has three digits after it: 1,234 or 1.234."""
    others = (cell for column in table.columns for cell in column.head() if isinstance(cell, str))
    evident = table.mark or evident_mark(others)
    if any("," in str(cells[i]) for i in np.flatnonzero(two_ways).tolist()):
        return evident
    # Points are decimal, unless the file has the habits of a country that groups digits by them,
    # or 1.200 stands among whole hundreds.
    rest = np.abs(point[~two_ways & np.isfinite(point)])
    among_hundreds = rest.size and max(100, 20 * np.abs(point[two_ways]).min()) <= rest.max() < 1000
    if evident == "," and table.delimiter != ",":
        return ","
    return evident or (None if table.delimiter == ";" or among_hundreds else ".")
