"""Columns of dates and of durations, as seconds."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import events
from jaxweib.reading.cells import (
    DURATION,
    Cell,
    is_compact_date,
    is_date,
    is_missing,
    is_serial_date,
    text_of,
)
from jaxweib.reading.ledger import Ledger
from jaxweib.reading.messages import option, quoted

_IN_NUMBERS = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)(.*)", re.A)
_SHORT_YEAR = re.compile(r"^(\d\d?[-. ]*[a-z]+[-. ]*|[a-z]+\.? \d\d?[-, ]+)(\d\d)(?![\d:])", re.I)
_YEARS_AHEAD = 10
"""A year of two digits is the latest that is no further ahead than this: lives lie in the past."""

_SERIAL_OF_1970 = 25_569
_FAR_FUTURE = 4e9
"""Seconds since 1970. Databases write dates beyond it, such as 2099-12-31, for "not yet"."""


def day_order(ledger: Ledger, columns: Sequence[int]) -> str:
    """The order of dates such as 03/04/2019, which is one for the whole file."""
    if ledger.options.dates:
        return ledger.options.dates
    texts = (str(cell) for i in columns for cell in ledger.table.columns[i].distinct or ())
    found = list(filter(None, map(_IN_NUMBERS.fullmatch, texts)))
    shown = {order for x in found for order, day in (("dmy", x[1]), ("mdy", x[2])) if int(day) > 12}
    swappable = [x[0] for x in found if int(x[1]) != int(x[2])]
    if len(shown) == 1 or not swappable:
        return shown.pop() if shown else "dmy"
    if shown:
        raise DataError(
            "some dates have the day first and some the month: write them all one way, or pass "
            f"{option('dates', 'ymd')} if the year is first"
        )
    raise DataError(
        f"day and month could be swapped in dates such as {quoted(swappable[0])}: pass "
        f"{option('dates', 'dmy')} if the day is first, or {option('dates', 'mdy')} if the month is"
    )


def full_year(year: int) -> int:
    latest = datetime.date.today().year + _YEARS_AHEAD
    return year if year >= 100 else latest - (latest - year) % 100


def _in_standard_order(text: str, order: str) -> str:
    if (found := _IN_NUMBERS.fullmatch(text)) is None:
        return _SHORT_YEAR.sub(lambda x: f"{x[1]} {full_year(int(x[2]))}".replace("- ", "-"), text)
    parts = dict(zip(order, map(int, found.groups()[:3]), strict=True))
    parts["y"] = full_year(parts["y"])
    return f"{parts['y']}-{parts['m']:02}-{parts['d']:02}{found[4]}"


def to_seconds(texts: Sequence[str], order: str) -> np.ndarray:
    """Seconds since 1970, or NaN. A date without a zone is taken as UTC."""
    import pandas as pd

    def seconds(texts: Any, form: str) -> np.ndarray:
        moments = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        return np.array((moments - pd.Timestamp(0, unit="s", tz="UTC")).total_seconds(), float)

    dated = [is_date(text) or is_compact_date(text) for text in texts]
    standard = np.array(
        [_in_standard_order(x, order) if ok else "" for x, ok in zip(texts, dated, strict=True)],
        object,
    )
    result = seconds(standard, "ISO8601")
    # pandas' guessing would swap a month of 13 with its day, so it sees only dates with letters.
    worded = np.isnan(result)
    worded[worded] = [re.search(r"[A-SU-Ya-z]", text) is not None for text in standard[worded]]
    if worded.any():
        result[worded] = seconds(standard[worded], "mixed")
    for i in np.flatnonzero(np.isnan(result)).tolist():
        if is_serial_date(texts[i]):
            result[i] = round(86_400 * (float(texts[i].replace(",", ".")) - _SERIAL_OF_1970))
    return result


def _is_blank(ledger: Ledger, cell: Cell) -> bool:
    codes = map(str, ledger.options.missing)
    return is_missing(cell) or events.is_running(cell) or text_of(cell) in codes


def read_dates(ledger: Ledger, index: int, order: str) -> np.ndarray:
    """NaN stands for an empty cell, and for a word such as `running`."""
    column = ledger.table.columns[index]
    if column.kind == "date":
        seconds = column.values
    else:
        cells, codes = column.coded()
        found = to_seconds([text_of(cell) for cell in cells], order)
        unread = np.isnan(found)
        unread[unread] = [not _is_blank(ledger, cells[i]) for i in np.flatnonzero(unread).tolist()]
        ledger.reject(unread[codes], index, "is not a date, such as 2024-01-31")
        seconds = found[codes]
    if ledger.options.missing:
        coded = to_seconds([str(code) for code in ledger.options.missing], order)
        seconds = np.where(np.isin(seconds, coded), np.nan, seconds)
    if (far := seconds > _FAR_FUTURE).any():
        day = str(np.datetime64(int(seconds[far][0]), "s")).removesuffix("T00:00:00")
        ledger.reject(
            far, index, f"is far in the future; if it means none, pass {option('missing', day)}"
        )
    return seconds


def one_date(name: str, given: Any, order: str | None) -> float:
    """The date that an option gives."""
    text = str(given).strip()
    readings = {to_seconds([text], each)[0] for each in ([order] if order else ["dmy", "mdy"])}
    if len(valid := [x for x in readings if not np.isnan(x)]) != 1:
        raise DataError(
            f"{option(name)} takes a column, or a date such as 2024-01-31, and {quoted(text)} is "
            f"{'ambiguous' if valid else 'neither'}"
        )
    return valid[0]


def read_durations(ledger: Ledger, index: int) -> np.ndarray:
    column = ledger.table.columns[index]
    if column.kind == "duration":
        return column.values
    cells, codes = column.coded()
    seconds = np.array([_duration(text_of(cell)) for cell in cells])
    unread = np.isnan(seconds) & ~np.array([_is_blank(ledger, cell) for cell in cells])
    ledger.reject(unread[codes], index, "is not a duration, such as 1234:30:00")
    return seconds[codes]


def _duration(text: str) -> float:
    if (found := DURATION.fullmatch(text)) is None:
        return np.nan
    return float(np.dot([float(part or 0) for part in found.groups()], [86_400, 3600, 60, 1]))
