"""Tables from .xlsx workbooks."""

import bisect
import contextlib
import io
import itertools
import zipfile
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from jaxweib.errors import DataError, import_extra
from jaxweib.reading import limits, names
from jaxweib.reading.cells import Cell, is_value
from jaxweib.reading.header import HEAD_ROWS, find_header
from jaxweib.reading.messages import listed, option, quoted
from jaxweib.reading.table import Address, Table, from_rows

if TYPE_CHECKING:
    from jaxweib.reading.workbook import Sheet


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def from_workbook(raw: bytes, sheet: str | int | None, wanted: Sequence[str], skip: int) -> Table:
    """The table on `sheet`, or on the only sheet with one. Formulas give their saved values."""
    notes: list[str] = []
    with _as_data_errors(), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        tabs = _tabs(archive)
        chosen = _only_table(tabs) if sheet is None else _asked_for(tabs, sheet, notes)
        rows = {line: cells for line, cells in chosen if line > skip}
        unsaved = _unsaved(chosen)
        for cell in unsaved:
            if cell.column < len(rows.get(cell.line, ())):
                rows[cell.line][cell.column] = ""
        merged = _fill_merged(rows, chosen.merged)
    header = find_header(list(rows.items())[:HEAD_ROWS], wanted)
    body = [row for row in rows.items() if row[0] > header.line and not header.is_comment(row[1])]
    if hidden := [line for line, _ in body if line in chosen.hidden]:
        notes.append(
            f"rows that are hidden or filtered out were read with the rest ({len(hidden):,} in "
            f"all, from row {hidden[0]}); to leave them out, copy the visible rows to a new sheet"
        )
    width = max((len(cells) for _, cells in body), default=0)
    titles = header.names + [""] * (width - len(header.names))
    unsaved = [cell for cell in unsaved if cell.line > max(header.line, skip)]
    merged = [cell for cell in merged if cell.line > header.line]
    return from_rows(titles, body, unit="row", unsaved=unsaved, merged=merged, notes=notes)


def _tabs(archive: zipfile.ZipFile) -> list["Sheet"]:
    limits.check_bytes(sum(i.file_size for i in archive.infolist()), "the unpacked workbook")
    parts = archive.namelist()
    if not any(name.startswith("xl/") for name in parts) or "xl/workbook.bin" in parts:
        raise DataError("the file is a zip archive but no .xlsx workbook; save it as .xlsx or CSV")
    import_extra("openpyxl", "excel")
    from jaxweib.reading.workbook import Sheet, Workbook

    book = Workbook(archive)
    if not book.tabs:
        raise ValueError("it lists no sheets")
    if all(tab.is_chart for tab in book.tabs):
        raise DataError(f"the workbook has only charts: {listed([x.title for x in book.tabs])}")
    return [Sheet(book, tab) for tab in book.tabs]


def _unsaved(sheet: "Sheet") -> list[Address]:
    """The formulas that no spreadsheet has yet computed.

    Some programs store 0 for every formula, and mark the workbook as stale.
    """
    if sheet.book.stale and set(sheet.formulas.values()) == {"0"}:
        return list(sheet.formulas)
    return [cell for cell, saved in sheet.formulas.items() if saved is None]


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
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zlib, XML or openpyxl
        raise DataError(f"the workbook is damaged ({quoted(str(error))}); save it again") from error


def _rows_of_values(sheet: "Sheet") -> int:
    """Among its first rows."""
    head = itertools.islice(sheet, HEAD_ROWS)
    return sum(any(map(is_value, cells)) for _, cells in head)


def _titles(sheets: Sequence["Sheet"]) -> list[str]:
    return [sheet.tab.title for sheet in sheets]


def _only_table(tabs: Sequence["Sheet"]) -> "Sheet":
    sheets = [x for x in tabs if not x.tab.is_chart]
    visible = [x for x in sheets if not x.tab.is_hidden] or sheets
    tables = [x for x in visible if _rows_of_values(x) > 1]
    if len(tables) > 1:
        raise DataError(
            f"the sheets {listed(_titles(tables))} all hold numbers; "
            f"choose one, as in {option('sheet', tables[0].tab.title)}"
        )
    if not tables and not _rows_of_values(visible[0]):
        hidden = [x for x in sheets if x not in visible and _rows_of_values(x) > 1]
        if hidden:
            raise DataError(
                f"only hidden sheets hold a table ({listed(_titles(hidden))}); to read one, "
                f"pass {option('sheet', hidden[0].tab.title)}"
            )
    return (tables or visible)[0]


def _asked_for(tabs: Sequence["Sheet"], sheet: str | int, notes: list[str]) -> "Sheet":
    """A number counts the hidden sheets and no charts, so it may not be the place of the tab."""
    sheets = [x for x in tabs if not x.tab.is_chart]
    titles = _titles(sheets)
    if isinstance(sheet, str) and (found := names.matches(titles, sheet)):
        return sheets[found[0]]
    if str(sheet) not in map(str, range(1, len(sheets) + 1)):
        charts = listed(_titles([x for x in tabs if x.tab.is_chart]))
        raise DataError(
            f"there is no sheet {quoted(str(sheet))}; {option('sheet')} takes one of "
            f"{listed(titles)}, or a number from 1"
            + (f". A chart has no cells, and is not counted ({charts})" if charts else "")
        )
    chosen = sheets[int(sheet) - 1]
    visible = [x for x in tabs if not x.tab.is_hidden]
    if chosen not in visible[int(sheet) - 1 : int(sheet)]:
        odd = [x for x in tabs[: tabs.index(chosen) + 1] if x.tab.is_hidden or x.tab.is_chart]
        notes.append(
            f"sheet {sheet} is {quoted(chosen.tab.title)}, since hidden sheets are counted and "
            f"charts are not ({listed(_titles(odd))}); to settle it, pass the sheet's name, as in "
            f"{option('sheet', chosen.tab.title)}"
        )
    return chosen
