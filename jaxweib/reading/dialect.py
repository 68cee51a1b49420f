"""What separates the cells of a text file."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from jaxweib.errors import DataError
from jaxweib.reading.cells import Cell, is_number, is_value, text_of
from jaxweib.reading.header import Header, filled_width, find_header
from jaxweib.reading.messages import option, quoted
from jaxweib.reading.table import Row
from jaxweib.reading.vocabulary import Idea, ideas, role_of

NONE, SPACES, WIDE_SPACES = "", " ", "  "
_SPELLED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "none": NONE}
_CELL = {
    NONE: re.compile(r'^\s*"([^"]*)"\s*$|(.+)'),
    SPACES: re.compile(r'"([^"]*)"|([^ \t\n]+)'),
    WIDE_SPACES: re.compile(r'"([^"]*)"|([^ \t\n]+(?: [^ \t\n]+)*)'),
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: Header
    note: str = ""  # a doubt that the user should hear of


def split(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """The trimmed cells of each line. A quoted cell may run over several lines."""
    if delimiter in _CELL:
        for number, line in enumerate(lines, first):
            yield number, [(a or b).strip() for a, b in _CELL[delimiter].findall(line)]
        return
    lines = iter(lines)
    number = first
    for line in lines:
        start = number
        if '"' in line and not line.startswith(("# ", "//")):
            cells, taken = _split_quoted(line, lines, delimiter, start)
        else:
            cells, taken = line.split(delimiter), 1
        number += taken
        yield start, [cell.strip() for cell in cells]


def _split_quoted(
    line: str, rest: Iterator[str], delimiter: str, start: int
) -> tuple[list[str], int]:
    def continued() -> Iterator[str]:
        # Through a chain, since `yield from rest` would close the rest of the file with this.
        yield from itertools.chain([line], rest)
        raise csv.Error

    reader = csv.reader(continued(), delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
        # Two stray quotes would swallow the rows between them.
        inner = [part for cell in cells for part in cell.split("\n")[1:] if delimiter in part]
        if any(is_number(part.split(delimiter)[0].strip()) for part in inner):
            raise csv.Error
    except csv.Error:
        raise DataError(
            f"line {start}: a quotation mark in {quoted(line.strip())} is not closed"
        ) from None
    return cells, reader.line_num


def named_delimiter(delimiter: str) -> str:
    character = _SPELLED.get(delimiter.lower(), delimiter)
    if len(character) > 1 or character.isalnum() or (character and character in '"\r\n\0'):
        raise DataError(
            f"{option('delimiter')} takes one punctuation mark, 'tab', 'space' or 'none', "
            f"not {quoted(delimiter)}"
        )
    return character


@dataclass(frozen=True)
class _Trial:
    """The head of the file as one delimiter would cut it."""

    delimiter: str
    header: Header
    body: list[list[Cell]]

    def score(self) -> tuple[float, ...]:
        width, named = len(self.header.names), sum(map(bool, self.header.names))
        rows = [cells for cells in self.body if any(map(is_value, cells))]
        if not rows:
            return (0.0,)
        whole = sum(filled_width(cells) <= width <= len(cells) for cells in rows)
        filled = [cell for cells in rows for cell in cells if cell != ""]
        several = 2 * sum(len(cells) - cells.count("") > 1 for cells in rows) > len(rows)
        # Lists side by side may have one value in each row.
        several |= (
            named > 1 and self.delimiter.strip(" ") != "" and all(len(x) == width for x in rows)
        )
        fits = all(filled_width(cells) <= width for cells in rows)
        known = sum(role_of(name) is not None for name in self.header.names)
        return (
            2 * len(rows) > len(self.body) and (several or fits),
            # Tabs, semicolons and bars are never part of a number, as commas and spaces can be.
            several and self.delimiter in ("\t", ";", "|") and not str(filled[0]).endswith(","),
            # Short rows under a header of usual names are a fault to report, not a lone column.
            several and named > 1 and known + fits > 1,
            round(whole / len(rows), 1),
            round(sum(map(is_value, filled)) / len(filled), 1),
            len(rows),
            named if several else min(named, 1),
        )


def _try(head: Sequence[str], delimiter: str, wanted: Sequence[str]) -> _Trial:
    rows: list[Row] = []
    try:
        rows.extend(split(head, delimiter))
    except DataError:
        # The head may end inside a quoted cell. A real fault is reported by the full reading.
        rows.extend(
            split((line.replace('"', "") for line in head[_end(rows) :]), delimiter, _end(rows) + 1)
        )
    if delimiter == WIDE_SPACES:
        rows = _aligned(rows, head)
    header = find_header(rows, wanted)
    body = [
        cells
        for line, cells in rows
        if line > header.line and filled_width(cells) and not header.is_comment(cells)
    ]
    if delimiter in (SPACES, WIDE_SPACES) and _has_row_numbers(header, body):
        header = replace(header, names=["", *header.names])
    return _Trial(delimiter, header, body)


def _aligned(rows: list[Row], head: Sequence[str]) -> list[Row]:
    """In a heading of two lines, only their places show which columns the words belong to."""
    data = [row for row in rows if any(map(is_number, row[1]))]
    if not data:
        return rows
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    first = next(line for line, cells in data if len(cells) == width)
    middles = [sum(cell.span()) for cell in _CELL[WIDE_SPACES].finditer(head[first - 1])]
    worded = [line for line in range(1, first) if re.search(r"[^\W\d_]", head[line - 1])][-2:]
    if len(worded) < 2 or worded[0] + 1 != worded[1]:
        return rows
    rows = list(rows)
    for line in worded:
        words = list(_CELL[WIDE_SPACES].finditer(head[line - 1]))
        places = [min(range(width), key=lambda i: abs(middles[i] - sum(x.span()))) for x in words]
        titles = dict(zip(places, (word[0] for word in words), strict=True))
        if len(titles) == len(words) and not any(map(is_value, titles.values())):
            rows[line - 1] = line, [titles.get(i, "").strip('"') for i in range(width)]
    return rows


def _end(rows: Sequence[Row]) -> int:
    """The last line of the last row."""
    return rows[-1][0] + "".join(map(text_of, rows[-1][1])).count("\n") if rows else 0


def _has_row_numbers(header: Header, body: Sequence[Sequence[Cell]]) -> bool:
    """R and pandas print a first column of row numbers, with no name above it."""
    firsts = [str(cells[0]) for cells in body if len(cells) == len(header.names) + 1]
    counted = ([str(i + first) for i in range(len(body))] for first in (0, 1))
    return len(body) > 1 and firsts in counted


def find_dialect(
    head: Sequence[str], delimiter: str | None, decimal: str | None, wanted: Sequence[str]
) -> Dialect:
    """The delimiter and header that make most sense of the first lines of a file."""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n?', head[0], re.IGNORECASE):
        head = ["\n", *head[1:]]
        delimiter = declared[1] if delimiter is None else delimiter
    if delimiter is not None:
        best = _try(head, named_delimiter(delimiter), wanted)
    else:
        present = [d for d in ("\t", ";", "|", ",", SPACES, WIDE_SPACES) if d in "".join(head)]
        trials = {d: _try(head, d, wanted) for d in (NONE, *present)}
        if WIDE_SPACES in trials and _keeps_names_whole(trials[WIDE_SPACES], trials[SPACES]):
            del trials[SPACES]
        if any(_cuts_cleanly(trial) for d, trial in trials.items() if d.strip(" ")):
            trials = {d: trial for d, trial in trials.items() if d not in (SPACES, WIDE_SPACES)}
        best = max(trials.values(), key=_Trial.score)
        if best.delimiter == NONE and "," in trials and not any(best.header.names):
            if any(name.isdigit() and name != "1" for name in wanted):
                best = trials[","]
            elif decimal is None and not declared:
                return Dialect(NONE, best.header, _doubt_commas(best.body))
        if _may_be_one_column(best, trials[NONE]):
            if not (best.delimiter == decimal == ","):
                raise DataError(
                    f"{quoted(str(trials[NONE].body[0][0]))} may be one number or several columns; "
                    f"pass {option('delimiter', 'none')} for one, or "
                    f"{option('delimiter', 'comma' if best.delimiter == ',' else 'space')}"
                )
            best = trials[NONE]
    line = max(best.header.line, 1 if declared else 0)
    return Dialect(best.delimiter, replace(best.header, line=line), _doubt_title(best.header))


def _cuts_cleanly(trial: _Trial) -> bool:
    """Whether names and rows agree, and no cell looks like several: spaces then only join words."""
    width, cells = len(trial.header.names), [str(cell) for row in trial.body for cell in row]
    if sum(map(bool, trial.header.names)) < 2 or any(len(row) != width for row in trial.body):
        return False
    several = (" " in cell and cell[0].isdigit() and not is_value(cell) for cell in cells)
    return any(map(is_value, cells)) and not any(several)


def _keeps_names_whole(wide: _Trial, narrow: _Trial) -> bool:
    """Whether single spaces cut only the names, as in `HOURS ON TEST   TAG`."""
    width = len(wide.header.names)
    return width > 1 and wide.body == narrow.body and all(len(x) == width for x in wide.body)


def _doubt_title(header: Header) -> str:
    """Above a lone column, `about 12` may be a title or a spoilt first value."""
    title = header.names[0] if len(header.names) == 1 else ""
    if len(parts := title.split()) == 2 and is_number(parts[1]) and Idea.LIFE not in ideas(title):
        return f"line {header.line}, {quoted(title)}, was taken as a header and not as a value"
    return ""


def _doubt_commas(body: Sequence[Sequence[Cell]]) -> str:
    """With no header, `12,1` on every line is either one decimal or two columns."""
    pairs = [re.fullmatch(r"\d+,(0|[1-9]\d*)", str(cells[0])) for cells in body]
    seconds = {pair[1] for pair in pairs if pair}
    if not pairs or not all(pairs) or all(len(second) == 3 for second in seconds):
        return ""
    example = quoted(str(body[0][0]))
    remedy = (
        f"pass {option('decimal', ',')} for one column, or number the columns, as in "
        f"{option('time', 1)} and {option('event', 2)}"
    )
    if seconds <= {"0", "1", "2"}:
        raise DataError(
            f"there is no header, and {example} may be one number or two columns; {remedy}"
        )
    return f"there is no header, and {example} was read as one number; to settle it, {remedy}"


def _may_be_one_column(cut: _Trial, whole: _Trial) -> bool:
    """Whether every line is also one number: `1 200` under `failure time`, `17,5` under `t, h`."""
    if not (whole.header.names and whole.body and all(is_number(row[0]) for row in whole.body)):
        return False
    title = whole.header.names[0]
    if cut.delimiter == "," and ", " in title:
        return role_of(title.rpartition(",")[2]) in (None, "time")
    return cut.delimiter == SPACES and role_of(title) == "time"
