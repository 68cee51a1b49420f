"""A table of cells that remembers where each came from, whatever the source."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import limits
from jaxweib.reading.cells import Cell, text_of
from jaxweib.reading.messages import option, quoted

Row = tuple[int, list[Cell]]  # a line's number, and its cells


class Address(NamedTuple):
    """Of a workbook's cell, or of the first in a range."""

    line: int
    column: int
    name: str


@dataclass(frozen=True)
class Column:
    """Floats, one a row; or indices into `distinct`, so that each spelling is judged once."""

    name: str
    values: np.ndarray
    distinct: Sequence[Cell] | None = None
    kind: str = ""  # "date" or "duration" where the floats are pandas' own, in seconds
    precision: type = np.float64  # of the floats, before they were widened

    def as_stored(self, numbers: Any) -> np.ndarray:
        """Numbers as they would stand in this column: 1000.1 is 1000.0999... in a float32."""
        return np.asarray(numbers, self.precision).astype(float)

    def as_typed(self, number: float) -> float:
        """The shortest decimal that would be stored as this number."""
        return float(str(self.precision(number)))

    def coded(self) -> tuple[Sequence[Cell], np.ndarray]:
        """The distinct cells, and for each row the index of its own."""
        if self.distinct is not None:
            return self.distinct, self.values
        distinct = np.unique(self.values)
        return distinct.tolist(), np.searchsorted(distinct, self.values)

    def cell(self, row: int) -> Cell:
        return self.values[row] if self.distinct is None else self.distinct[self.values[row]]

    def head(self, rows: int = 1000) -> list[Cell]:
        return [self.cell(row) for row in range(min(rows, len(self.values)))]

    def filled(self) -> np.ndarray:
        if self.distinct is None:
            return ~np.isnan(self.values)
        if "" not in self.distinct:
            return np.ones(len(self.values), bool)
        return np.array([cell != "" for cell in self.distinct], dtype=bool)[self.values]

    def take(self, rows: np.ndarray) -> "Column":
        if self.distinct is None:
            return replace(self, values=self.values[rows])
        used, values = np.unique(self.values[rows], return_inverse=True)
        return replace(self, values=values, distinct=[self.distinct[i] for i in used])


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    lines: np.ndarray  # each row's line in the file, or its label in a DataFrame
    unit: str = "line"
    delimiter: str = ""
    mark: str | None = None  # the decimal mark of columns that keep only their values
    # The cells of a line as they were written, where the columns keep only their values.
    written: Callable[[int], list[Cell]] | None = None
    unsaved: Sequence[Address] = ()  # formulas with no value
    merged: Sequence[Address] = ()  # ranges whose value was repeated in several rows
    notes: list[str] = field(default_factory=list)  # to be raised as warnings

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def title(self, column: int) -> str:
        name = self.columns[column].name
        return f"column {quoted(name) if name else column + 1}"

    def handle(self, column: int) -> str | int:
        """What the user would pass to choose this column."""
        name = self.columns[column].name
        usable = 0 < len(name) <= 60 and name.isprintable() and self.names.count(name) == 1
        return name if usable else column + 1

    def label(self, column: int) -> str:
        name = self.columns[column].name
        return quoted(name) if name else f"column {column + 1}"

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def text(self, row: int, column: int) -> str:
        if self.columns[column].kind:
            return ""
        if self.written is None:
            return text_of(self.columns[column].cell(row))
        return "".join(map(text_of, self.written(self.lines[row])[column : column + 1]))

    def cite(self, row: int, column: int) -> str:
        """`line 7: 'abc' in column 'time'`, to begin a message."""
        kind = self.columns[column].kind
        text = f"the {kind}" if kind else quoted(self.text(row, column))
        return f"{self.place(row)}: {text} in {self.title(column)}"

    def take(self, keep: np.ndarray) -> "Table":
        """The rows where `keep` is true."""
        if keep.all():
            return self
        return replace(self, columns=[c.take(keep) for c in self.columns], lines=self.lines[keep])


def from_rows(names: Sequence[str], rows: Iterable[Row], **details: Any) -> Table:
    """Collect rows under their header, leaving out empty ones and repeats of the header."""
    width, header = len(names), list(names)
    limits.check_table(0, width)
    indexes: list[dict[Cell, int]] = [defaultdict(itertools.count().__next__) for _ in names]
    codes, lines = array("i"), array("i")
    for line, cells in rows:
        if cells.count("") == len(cells) or cells == header:
            continue
        if len(cells) > width and (extra := [cell for cell in cells[width:] if cell != ""]):
            raise DataError(
                f"{details.get('unit', 'line')} {line} has more cells than the table has columns "
                f"({width}): {quoted(text_of(extra[0]))} is left over. A number that contains "
                f"the delimiter needs quotes; to name another, pass {option('delimiter')}. "
                f"If lines above the table were taken for it, pass {option('skip')}"
            )
        codes.extend(map(dict.__getitem__, indexes, itertools.chain(cells, itertools.repeat(""))))
        lines.append(line)
        if not len(lines) % 1024:
            limits.check_table(len(lines), width)
    grid = np.asarray(codes).reshape(len(lines), width)
    columns = [Column(name, grid[:, i], list(indexes[i])) for i, name in enumerate(names)]
    return Table(columns, np.asarray(lines), **details)
