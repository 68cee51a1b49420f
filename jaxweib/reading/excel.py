"""Tables from .xlsx workbooks."""

import bisect
import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from jaxweib.errors import DataError, import_extra
from jaxweib.reading import limits, names
from jaxweib.reading.cells import Cell, is_value
from jaxweib.reading.frames import to_cell
from jaxweib.reading.header import HEAD_ROWS, filled_width, find_header
from jaxweib.reading.messages import listed, option, quoted
from jaxweib.reading.table import Address, Row, Table, from_rows

_SHEET_ROWS = 2**20  # Excel's own limit
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def from_workbook(raw: bytes, sheet: str | int | None, wanted: Sequence[str], skip: int) -> Table:
    """The table on `sheet`, or on the only sheet with one. Formulas give their saved values."""
    with _as_data_errors(), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limits.check_bytes(sum(i.file_size for i in archive.infolist()), "the unpacked workbook")
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise DataError("the file is a zip archive but no workbook; save it as .xlsx or CSV")
    openpyxl = import_extra("openpyxl", "excel")
    # openpyxl warns of styles and extensions that it drops, none of which bear on values.
    with _as_data_errors(), warnings.catch_warnings(action="ignore", category=UserWarning):
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        with contextlib.closing(book):
            chosen = _choose(book.worksheets, sheet)
            rows = {line: cells for line, cells in _rows(chosen) if line > skip}
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                xml = archive.read(chosen._worksheet_path)
                settings = (x for x in archive.namelist() if x.endswith("workbook.xml"))
                stale = any(_NOT_CALCULATED.search(archive.read(name)) for name in settings)
            unsaved = _unsaved(raw, chosen, stale) if _FORMULA.search(xml) else []
        for cell in unsaved:
            if cell.column < len(rows.get(cell.line, ())):
                rows[cell.line][cell.column] = ""
        merged = _fill_merged(rows, [name.decode() for name in _MERGED.findall(xml)])
    header = find_header(list(rows.items())[:HEAD_ROWS], wanted)
    body = [row for row in rows.items() if row[0] > header.line and not header.is_comment(row[1])]
    width = max((len(cells) for _, cells in body), default=0)
    titles = header.names + [""] * (width - len(header.names))
    unsaved = [cell for cell in unsaved if cell.line > max(header.line, skip)]
    merged = [cell for cell in merged if cell.line > header.line]
    return from_rows(titles, body, unit="row", unsaved=unsaved, merged=merged)


def _unsaved(raw: bytes, sheet: Any, stale: bool) -> list[Address]:
    """The formulas that no spreadsheet has yet computed. One that gave "" is typed as text.

    Some programs store 0 for every formula, and mark the workbook as `stale`.
    """
    book = import_extra("openpyxl", "excel").load_workbook(io.BytesIO(raw), read_only=True)
    with contextlib.closing(book):
        book[sheet.title].reset_dimensions()
        rows = zip(book[sheet.title].iter_rows(), sheet.iter_rows(), strict=True)
        results = {
            Address(cell.row, cell.column - 1, cell.coordinate): result
            for written, saved in rows
            for cell, result in zip(written, saved, strict=True)
            if cell.data_type == "f"
        }
    # Formatted as a date or a duration, 0 is read as midnight or as no time.
    if stale and all(str(x.value) in ("0", "00:00:00", "0:00:00") for x in results.values()):
        return list(results)
    return [cell for cell, x in results.items() if x.value is None and x.data_type == "n"]


def _fill_merged(rows: dict[int, list[Cell]], ranges: Sequence[str]) -> list[Address]:
    """Repeat each range's value in those of its rows that hold anything. Return where it was."""
    from openpyxl.utils import range_boundaries

    lines, filled = list(rows), []
    for name in ranges:
        left, top, _, bottom = range_boundaries(name)
        beneath = lines[bisect.bisect(lines, top) : bisect.bisect(lines, bottom)]
        if beneath and left <= len(rows.get(top, ())):
            filled.append(Address(top, left - 1, name))
            for line in beneath:
                rows[line] += [""] * (left - len(rows[line]))
                rows[line][left - 1] = rows[top][left - 1]
    return filled


@contextlib.contextmanager
def _as_data_errors() -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zlib, XML or openpyxl
        raise DataError(f"the workbook is damaged ({quoted(str(error))}); save it again") from error


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a size that would cut the table short
    for number, contents in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _SHEET_ROWS:
            raise DataError(f"the sheet runs past Excel's limit of {_SHEET_ROWS:,} rows")
        limits.check_table(number, len(contents))
        cells = [to_cell(content) for content in contents]
        if width := filled_width(cells):
            yield number, cells[:width]


def _has_table(sheet: Any) -> bool:
    head = itertools.islice(_rows(sheet), HEAD_ROWS)
    return sum(any(map(is_value, cells)) for _, cells in head) > 1


def _choose(sheets: Sequence[Any], sheet: str | int | None) -> Any:
    titles = [each.title for each in sheets]
    if sheet is not None:
        if isinstance(sheet, str) and (found := names.matches(titles, sheet)):
            return sheets[found[0]]
        if str(sheet) in map(str, range(1, len(sheets) + 1)):
            return sheets[int(sheet) - 1]
        raise DataError(
            f"there is no sheet {quoted(str(sheet))}; {option('sheet')} takes one of "
            f"{listed(titles)}, or a number from 1"
        )
    visible = [each for each in sheets if each.sheet_state == "visible"] or sheets
    tables = [each for each in visible if _has_table(each)]
    if len(tables) > 1:
        raise DataError(
            f"the sheets {listed([each.title for each in tables])} all hold numbers; "
            f"choose one, as in {option('sheet', tables[0].title)}"
        )
    return (tables or visible)[0]
