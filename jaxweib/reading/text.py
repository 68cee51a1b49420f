"""Tables from text: by pandas' parser if the file is long and regular, else line by line."""

import functools
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import limits, names
from jaxweib.reading.cells import Cell
from jaxweib.reading.dialect import NONE, SPACES, WIDE_SPACES, Dialect, find_dialect, split
from jaxweib.reading.frames import to_column
from jaxweib.reading.header import HEAD_ROWS
from jaxweib.reading.messages import option
from jaxweib.reading.numbers import evident_mark
from jaxweib.reading.options import Options
from jaxweib.reading.table import Row, Table, from_rows

# Below this many lines, importing pandas takes longer than the reading that it saves.
LONG_FILE = 20_000
_USUAL_WIDTH = 5  # A line with more cells counts as several.
_HEAD_CELLS = 20_000
_MISSING = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "#N/A"]
_ARFF = re.compile(rb"^@relation\s", re.I | re.M)


def from_text(text: bytes, options: Options) -> Table:
    """The table in UTF-8 `text`."""
    decimal, skip = options.decimal, options.skip
    if skip:
        parts = text.split(b"\n", skip)
        if len(parts) <= skip or not parts[-1].strip():
            raise DataError(f"{option('skip', skip)} leaves nothing of the file")
        text = b"\n" * skip + parts[-1]
    if _ARFF.search(text[: 2**16]):
        text = _from_arff(text)
    length = text.count(b"\n") + (not text.endswith(b"\n"))
    if length > limits.MAX_ROWS + HEAD_ROWS:
        limits.check_table(length, 1)
    head = _head(text)
    dialect = find_dialect(head, options.delimiter, decimal, options.wanted)
    header = dialect.header
    limits.check_table(length - header.line, len(header.names))
    table = None
    if header.names and length * max(len(header.names) // _USUAL_WIDTH, 1) >= LONG_FILE:
        labels = [names.find(header.names, name, "by") for name in options.by]
        table = _by_pandas(text, dialect, length, decimal, labels)
    if table is None:
        table = from_rows(header.names, _rows(text, dialect), delimiter=dialect.delimiter)
    table.notes.extend([dialect.note] if dialect.note else [])
    return table


def _from_arff(text: bytes) -> bytes:
    """Weka's format is CSV under declarations of the columns. The lines keep their numbers."""
    parts = re.split(rb"(?im)^@data[ \t]*$", text, maxsplit=1)
    if len(parts) == 1 or parts[1].lstrip().startswith(b"{"):
        raise DataError("this ARFF file is sparse, or has no @data; save it as CSV")
    titles = re.findall(rb"""(?im)^@attribute\s+('[^']*'|"[^"]*"|\S+)""", parts[0])
    return b"\n" * parts[0].count(b"\n") + (b",".join(titles) + parts[1]).replace(b"'", b'"')


def _lines(text: bytes, skip: int = 0) -> Iterator[str]:
    for number, line in enumerate(itertools.islice(io.BytesIO(text), skip, None), skip + 1):
        if len(line) > limits.MAX_LINE_BYTES:
            raise DataError(
                f"line {number} is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes; "
                "each observation goes on a line of its own"
            )
        yield line.decode()


def _head(text: bytes) -> list[str]:
    """Enough lines to judge the file by, however long its opening comment is."""
    head: list[str] = []
    rows = size = 0
    for line in itertools.islice(_lines(text), 100 * HEAD_ROWS):
        head.append(line)
        rows += bool(re.match(r"[^#%\d]?[^\d]*\d", line)) and not line.startswith(("#", "%"))
        size += len(line)
        if rows >= HEAD_ROWS or (rows > 10 and size > 2**16) or size > 4 * limits.MAX_LINE_BYTES:
            break
    if not any(line.strip() for line in head):
        rest = f" for its first {len(head):,} lines" if text.strip() else ""
        raise DataError(f"the file is empty{rest}")
    return head


def _rows(text: bytes, dialect: Dialect) -> Iterator[Row]:
    header, delimiter = dialect.header, dialect.delimiter
    # Splitting from the top keeps the place when a quoted name runs over two lines.
    skip = header.line - 1 if header.line else 0
    for line, cells in split(_lines(text, skip), delimiter, skip + 1):
        if line <= header.line or header.is_comment(cells):
            continue
        if delimiter in (SPACES, WIDE_SPACES) and 0 < len(cells) < len(header.names):
            raise DataError(
                f"line {line} has {len(cells)} of {len(header.names)} cells, and spaces do not "
                f"show which is missing; write NA in the gap, or pass {option('delimiter')}. "
                f"If lines above the table were taken for it, pass {option('skip')}"
            )
        yield line, cells


def _plain_columns(head: list[list[Cell]], width: int, mark: str, settled: bool) -> list[int]:
    """The columns whose first cells are numbers that leave no doubt about the decimal mark."""
    plain = re.compile(rf"[+-]?(\d+([{mark}]\d+)?([eE][+-]?\d+)?|[iI]nf)")
    found = []
    for i in range(width):
        texts = [str(cells[i]) for cells in head if i < len(cells) and cells[i] not in _MISSING]
        whole = not any(mark in text for text in texts)
        if texts and all(map(plain.fullmatch, texts)) and (settled or whole):
            found.append(i)
    return found


def _by_pandas(
    text: bytes, dialect: Dialect, length: int, decimal: str | None, labels: Sequence[int]
) -> Table | None:
    """The table, or None at any irregularity that the reading by lines must judge."""
    import pandas as pd

    header, delimiter = dialect.header, dialect.delimiter
    width = len(header.names)
    rows = list(itertools.islice(_rows(text, dialect), min(HEAD_ROWS, 10 + _HEAD_CELLS // width)))
    if not rows or delimiter == WIDE_SPACES or not delimiter.isascii():
        return None
    first, head = rows[0][0], [cells for _, cells in rows]
    evident = decimal or evident_mark(cell for cells in head for cell in cells)
    mark = evident or "."
    if mark == delimiter:
        return None
    plain = [i for i in _plain_columns(head, width, mark, bool(evident)) if i not in labels]

    # Before 3.1, pandas rounds the last digit wrongly unless asked; since then, asking warns.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if is_old else {}

    # The parser itself can code a column of few spellings, such as F and S.
    spellings = [{cells[i] for cells in head if i < len(cells)} for i in range(width)]
    # It would turn the spellings into numbers or truth values, if all of them were such.
    worded = [any(map(_is_word, own)) and 10 * len(own) < len(head) for own in spellings]
    kinds = ["category" if few_words else object for few_words in worded]

    def read(**details: Any) -> "pd.DataFrame":
        stream = io.BytesIO(text)
        for _ in range(first - 1):
            stream.readline()
        return pd.read_csv(
            stream,
            sep={NONE: "\x1f", SPACES: r"\s+"}.get(delimiter, delimiter),
            header=None,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,  # In chunks, it drops the surplus cells of the first row of each.
            **details,
        )

    def parse(numeric: Sequence[int], fields: int) -> "pd.DataFrame":
        types = dict.fromkeys(range(fields), object) | dict(enumerate(kinds))
        return read(
            names=range(fields),
            dtype=types | dict.fromkeys(numeric, float),
            decimal=mark,
            na_values=dict.fromkeys(numeric, _MISSING),
            **exact,
        )

    try:
        # pandas would drop the cells by which the first row is longer than the names.
        fields = max(width, read(nrows=1, dtype=object).shape[1])
        frame = parse(plain, fields)
        # A column that began with whole numbers may go on to 1.200, which needs its spelling.
        doubtful = {i for i in plain if not evident and _has_fractions(frame[i].to_numpy())}
        if doubtful:
            frame = parse([i for i in plain if i not in doubtful], fields)
    except ValueError:
        return None
    if any(to_column("", frame[i]).filled().any() for i in range(width, fields)):
        return None
    if len(frame) != length - first + 1:
        return None
    columns = [to_column(name, frame[i]) for i, name in enumerate(header.names)]
    if any(header.is_comment([cell]) for cell in columns[0].distinct or ()):
        return None
    if header.names[0] and header.names[0] in (columns[0].distinct or ()):
        return None
    if delimiter == SPACES and (columns[0].filled() & ~columns[-1].filled()).any():
        return None

    def written(line: int) -> list[Cell]:
        return next(split(_lines(text, line - 1), delimiter))[1]

    lines = np.arange(first, length + 1)
    table = Table(columns, lines, delimiter=delimiter, mark=evident, written=written)
    return _without_empty_lines(table, text)


def _without_empty_lines(table: Table, text: bytes) -> Table:
    """pandas reads `NA` as it reads an empty line, but the first is a row with a missing time."""
    keep = functools.reduce(np.logical_or, (column.filled() for column in table.columns))
    if not keep.all():
        breaks = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
        edges = np.concatenate([[0], breaks, [len(text)]])
        blank = re.compile(rf'[\s"{re.escape(table.delimiter)}]*')
        lines = (text[edges[n - 1] : edges[n]].decode() for n in table.lines[~keep])
        keep[~keep] = [not blank.fullmatch(line) for line in lines]
    return table.take(keep)


def _is_word(cell: Cell) -> bool:
    return str(cell).isalpha() and str(cell).lower() not in (
        "true",
        "false",
        "nan",
        "inf",
        "infinity",
    )


def _has_fractions(values: np.ndarray) -> bool:
    return bool((values > np.floor(values)).any())
