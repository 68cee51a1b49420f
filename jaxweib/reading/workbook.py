"""The tabs and cells of an .xlsx workbook, in its usual form or its strict one.

openpyxl converts the dates. Its loader is not used: it finds no sheets in a strict workbook, loses
the escapes in text, and warns of styles and extensions, which no thread could safely silence.
"""

import datetime
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.styles import numbers
from openpyxl.utils import cell as coordinates
from openpyxl.utils import datetime as serials
from openpyxl.xml.functions import fromstring, iterparse

from jaxweib.errors import DataError
from jaxweib.reading import limits
from jaxweib.reading.cells import Cell
from jaxweib.reading.frames import to_cell
from jaxweib.reading.table import Address, Row

_SHEET_ROWS = 2**20  # Excel's own limit
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_TRUE = ("1", "true")


class Tab(NamedTuple):
    title: str
    part: str
    is_hidden: bool
    is_chart: bool


class Workbook:
    """What the sheets share. It is `stale` if it asks for its formulas to be recalculated."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        root, links = self._tree(main), self._links(main)
        self.tabs = []
        for tab in root.iterfind("{*}sheets/{*}sheet"):
            if link := next((x for name, x in tab.items() if name.endswith("}id")), None):
                kind, part = links[link]
                is_hidden = tab.get("state", "visible") != "visible"
                self.tabs.append(Tab(tab.attrib["name"], part, is_hidden, kind == "chartsheet"))
        self.stale = any(x.get("fullCalcOnLoad") in _TRUE for x in root.iterfind("{*}calcPr"))
        from_1904 = any(x.get("date1904") in _TRUE for x in root.iterfind("{*}workbookPr"))
        self._epoch = serials.MAC_EPOCH if from_1904 else serials.WINDOWS_EPOCH
        parts = dict(links.values())
        strings = self._tree(parts.get("sharedStrings", "xl/sharedStrings.xml"))
        self._strings = list(map(_text, strings.iterfind("{*}si")))
        self._dated = _dated_styles(self._tree(parts.get("styles", "xl/styles.xml")))

    def _tree(self, part: str) -> Element:
        """Empty if the workbook has no such part."""
        present = part in self.archive.namelist()
        return fromstring(self.archive.read(part) if present else b"<empty/>")

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to, by its identifier."""
        folder, name = posixpath.split(part)
        links = {}
        for link in self._tree(posixpath.join(folder, "_rels", f"{name}.rels")):
            path = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/")
            links[link.get("Id", "")] = posixpath.basename(link.get("Type", "")), path
        return links

    def value(self, cell: Element, saved: str | None) -> Cell:
        """Of a cell whose value was saved as this text."""
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind("{*}is")))
        if not saved:
            return ""
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return str(saved in _TRUE)
        if kind not in ("n", "d"):
            return _unescaped(saved)
        is_duration = self._dated.get(int(cell.get("s") or 0))
        if kind == "d":
            moment = serials.from_ISO8601(saved)
            if not (is_duration and isinstance(moment, datetime.date | datetime.time)):
                return to_cell(moment)
            number = serials.to_excel(moment, self._epoch)
        else:
            number = int(saved) if saved.lstrip("-").isdecimal() else float(saved)
        if is_duration is None:
            return to_cell(number)
        try:
            return to_cell(serials.from_excel(number, self._epoch, timedelta=is_duration))
        except (OverflowError, ValueError):
            return "#VALUE!"


class Sheet:
    """The rows that hold anything. The attributes are complete once all of them have been read.

    Attributes:
        hidden: The numbers of the rows that a filter or the user has hidden.
        merged: The names of the merged ranges.
        formulas: The text of each formula's saved value, or None if it has none.
    """

    def __init__(self, book: Workbook, tab: Tab) -> None:
        self.book, self.tab = book, tab
        self.hidden: set[int] = set()
        self.merged: list[str] = []
        self.formulas: dict[Address, str | None] = {}

    def __iter__(self) -> Iterator[Row]:
        line = 0
        with self.book.archive.open(self.tab.part) as xml:
            for _, element in iterparse(xml):
                if element.tag.endswith("}mergeCell"):
                    self.merged.append(element.attrib["ref"])
                elif element.tag.endswith("}row"):
                    line = _next_line(element, line)
                    if element.get("hidden") in _TRUE:
                        self.hidden.add(line)
                    if cells := self._cells(element, line):
                        yield line, cells
                    element.clear()

    def _cells(self, row: Element, line: int) -> list[Cell]:
        space = row.tag.removesuffix("row")
        filled, column = {}, -1
        for cell in row.findall(space + "c"):
            name = cell.get("r")
            column = coordinates.coordinate_to_tuple(name)[1] - 1 if name else column + 1
            saved = cell.findtext(space + "v")
            if cell.find(space + "f") is not None:
                name = f"{coordinates.get_column_letter(column + 1)}{line}"
                # One that gave "" is typed as text.
                is_unsaved = not saved and cell.get("t", "n") == "n"
                self.formulas[Address(line, column, name)] = None if is_unsaved else saved or ""
            if (value := self.book.value(cell, saved)) != "":
                filled[column] = value
        width = max(filled, default=-1) + 1
        limits.check_table(line, width)
        return [filled.get(i, "") for i in range(width)]


def _next_line(row: Element, last: int) -> int:
    line = int(float(row.get("r", last + 1)))
    if line > _SHEET_ROWS:
        raise DataError(f"the sheet runs past Excel's limit of {_SHEET_ROWS:,} rows")
    if line <= last:
        raise ValueError(f"row {line} comes after row {last}")
    return line


def _dated_styles(styles: Element) -> dict[int, bool]:
    """For each style that shows a number as a date or a duration, whether it is a duration."""
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = numbers.BUILTIN_FORMATS | {int(x.attrib["numFmtId"]): x.get("formatCode") for x in own}
    used = [codes.get(int(x.get("numFmtId", 0))) for x in styles.iterfind("{*}cellXfs/{*}xf")]
    dated = {i: code for i, code in enumerate(used) if numbers.is_date_format(code)}
    return {i: numbers.is_timedelta_format(code) for i, code in dated.items()}


def _text(string: Element) -> str:
    """The plain text and the runs of formatted text, without any phonetic guide."""
    space = string.tag[: string.tag.find("}") + 1]
    runs = [string, *string.findall(space + "r")]
    return _unescaped("".join(run.findtext(space + "t", "") for run in runs))


def _unescaped(text: str) -> str:
    """A character that XML cannot hold is written as its UTF-16 code, as in `_x000D_`."""
    if "_x" in text:
        units = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)
        text = units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text.strip()
