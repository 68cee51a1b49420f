"""`read`: a file or a DataFrame of lifetimes as `Data`."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, Any

from jaxweib.data.data import Data
from jaxweib.errors import DataError, DataWarning
from jaxweib.reading import names
from jaxweib.reading.decoding import to_utf8
from jaxweib.reading.excel import from_workbook, is_workbook
from jaxweib.reading.frames import from_frame
from jaxweib.reading.messages import listed, option
from jaxweib.reading.roles import assign_roles
from jaxweib.reading.samples import to_data, without_totals
from jaxweib.reading.source import contents, source_name
from jaxweib.reading.table import Table
from jaxweib.reading.text import from_text

if TYPE_CHECKING:
    import pandas as pd

# Outside these letters of Western Europe and Turkey, a guessed code page is probably wrong.
_UNEXPECTED_LETTER = re.compile(
    r"[^\x00-\x7f\xb0\xb5\xc0-\xff\u011e\u011f\u0130\u0131\u015e\u015f]"
)


def read(
    path: "str | os.PathLike[str] | IO[Any] | pd.DataFrame",
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    entry: str | int | None = None,
    cutoff: str | int | None = None,
    count: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    by: str | int | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    censored: str | int | None = None,
    failure: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Data:
    r"""Read lifetimes from a text file, an .xlsx workbook or a DataFrame.

    The encoding, the delimiter, the decimal mark, the header and the columns with usual names
    are found without help. Where the file could mean two things, the error names the option that
    decides. A column is given by its name, in any case, or by its number from 1. Rows keep
    their order.

    Args:
        path: A local path, "-" for standard input, an open file or a DataFrame. Never a URL.
        time: The column of times. `120+` in it is a unit still running at 120.
        event: The column in which 1, true, yes or F is a failure. "none" uses no such column.
        entry: The column of ages at which observation began, or "none".
        cutoff: The column of ages by which a unit had to fail to be seen, or "none". An empty cell
            is no cutoff.
        count: The column that says how many units share a row, or "none".
        lower: The column of the intervals' lower ends; an empty cell is left-censored.
        upper: The column of their upper ends; an empty cell or `inf` is right-censored.
        by: A column, or several, whose values split the rows into a batch of samples. Their
            labels are in `data.groups`, in order of first appearance.
        sheet: A workbook's sheet, by name or by number from 1.
        censored: In place of `event`, a column in which 1, true or yes is a unit still running.
        failure: The code, or codes, of a failure in the column of events; others are censored.
        decimal: "." or ",".
        delimiter: One character, or "tab", "space" (any run of them) or "none" (one column).
        encoding: A codec's name, such as "cp1250".

    Raises:
        DataError: The file is ambiguous, past a limit, or has a bad cell, whose line it names.

    Warns:
        DataWarning: Rows were skipped, or an unused column looks like censoring or counts.

    Example:
        >>> import io
        >>> data = read(io.StringIO("Hours;Status\n120,5;F\n300;S\n"))
        >>> data.time.tolist(), data.event.astype(int).tolist()
        ([120.5, 300.0], [1, 0])
    """
    given = {"time": time, "event": event, "censored": censored, "entry": entry, "count": count}
    given |= {"lower": lower, "upper": upper, "cutoff": cutoff}
    asked = {role: name for role, name in given.items() if name is not None}
    groups = _several(by)
    wanted = [str(name) for name in (*asked.values(), *groups)]
    if decimal not in (None, ".", ","):
        raise DataError(f"{option('decimal')} takes '.' or ',', not {decimal!r}")
    prefix = f"{name}: " if (name := source_name(path)) else ""
    try:
        table, code_page = _load(path, wanted, groups, sheet, decimal, delimiter, encoding)
        table = without_totals(table)
        data = to_data(table, assign_roles(table, asked, groups), decimal, _several(failure))
    except DataError as error:
        error.args = (f"{prefix}{error}",)
        raise
    if code_page and (odd := list(filter(_UNEXPECTED_LETTER.search, data.groups or ()))):
        table.notes.append(
            f"the file does not state its encoding, and {code_page} was assumed; if the groups "
            f"{listed(odd)} are misspelt, pass {option('encoding')}"
        )
    for note in table.notes:
        warnings.warn(prefix + note, DataWarning, stacklevel=2)
    return data


def _several(given: object) -> list[object]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | set) else [given]


def _load(
    source: Any,
    wanted: Sequence[str],
    by: Sequence[object],
    sheet: str | int | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
) -> tuple[Table, str]:
    """The source's table, and its code page if that was a guess."""
    pandas = sys.modules.get("pandas")
    is_frame = pandas is not None and isinstance(source, pandas.DataFrame)
    raw = "" if is_frame else contents(source)
    if isinstance(raw, bytes) and is_workbook(raw):
        return from_workbook(raw, sheet, wanted), ""
    if sheet is not None:
        raise DataError(f"{option('sheet')} is for .xlsx workbooks, and this is not one")
    if is_frame:
        titles = [str(name) for name in source.columns]
        return from_frame(source, [names.find(titles, name, "by") for name in by]), ""
    raw, code_page = to_utf8(raw, encoding, wanted)
    return from_text(raw, delimiter=delimiter, decimal=decimal, wanted=wanted, by=by), code_page
