"""How one cell spells a number, a date or a duration."""

import functools
import math
import re

from jaxweib.reading.names import vocabulary

# A float is a number that a workbook or a DataFrame stored as such: it has no spelling to judge.
Cell = str | float

MISSING = vocabulary("na n/a n.a. nan null none #n/a <na> nat missing * - -- . ? \u2013 \u2014")
MISSING |= vocabulary("#nv #n/d #yok")  # #N/A in other languages
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u221e": "inf", "\u200b": None}
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u200e\u200f\u2060", None)
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_SIDES = {">": 1, "\u2265": 1, "<": -1, "\u2264": -1}
_ERROR = re.compile(r"#[\xa1\xbf]?[^\W\d][\w/]*[!?]|#{4,}|#ERROR|Err:\d{3}")
PLAIN = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
"""How most numbers are written, which is worth a short cut."""


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    # "5." is a number, but "5," is a number and an empty cell.
    fraction = r"\.\d*" if decimal == "." else r",\d+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    digits = rf"(?:{grouped}|\d+)(?:{fraction})?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:[ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.I)


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAYS = (
    r"\d{4}(?P<a>[-/.])\d\d?(?P=a)\d\d?|\d\d?(?P<b>[-/.])\d\d?(?P=b)\d\d(?:\d\d)?|\d{4}-\d\d"
    rf"|(?:\d\d?[-. ]*{_MONTH}|{_MONTH} \d\d?,?)[- ]*\d\d(?:\d\d)?|{_MONTH}[- ]\d{{4}}"
)
_DATE = re.compile(rf"(?:{_DAYS})(?:[T ]+{_CLOCK} ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?", re.I | re.A)
DURATION = re.compile(
    r"(?=.)(?:(\d+(?:\.\d+)?) days?,? ?)?(?:(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?", re.A
)
"""As pandas, Python and spreadsheets write one: `3 days 04:00:00`, `1234:30`."""


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")


def is_missing(cell: Cell) -> bool:
    text = text_of(cell)
    return not text or text.lower() in MISSING


def is_error(cell: Cell) -> bool:
    """What a spreadsheet shows for a formula that failed, in any language."""
    return isinstance(cell, str) and _ERROR.fullmatch(cell) is not None


def bare(text: str) -> tuple[str, int]:
    """The number in `text`, and the side of it that is meant: 1 in `120+` or `>120`, -1 in `<5`."""
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    # Spreadsheets keep a number as text by writing '120 or ="120".
    text = text.removeprefix("=") if text.startswith('="') else text
    text = text.strip("'\"\u2018\u201c\u201d ")
    if text.endswith("+"):
        return text[:-1].rstrip(), 1
    if side := _SIDES.get(text[:1]):
        return text[1:].removeprefix("=").lstrip(), side
    return text, 0


def value(text: str, decimal: str) -> float:
    """The value of a bare number under one decimal mark; NaN if it is not a number under it."""
    if _GRAMMAR[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return math.nan


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _DATE.fullmatch(cell) is not None


def is_compact_date(cell: Cell) -> bool:
    """Such as 20190301."""
    return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text_of(cell), re.A) is not None


def is_serial_date(cell: Cell) -> bool:
    """A spreadsheet's count of days, from 1954 to 2064."""
    return re.fullmatch(r"[2-5]\d{4}([.,]\d+)?", text_of(cell), re.A) is not None


def is_duration(cell: Cell) -> bool:
    """A time of day looks like one too."""
    return isinstance(cell, str) and DURATION.fullmatch(cell) is not None


@functools.lru_cache(4096)  # Each delimiter is tried on the same lines, several times over.
def is_value(cell: Cell) -> bool:
    """Whether the cell is such as only a row of data has."""
    return is_number(cell) or is_date(cell) or is_duration(cell)


@functools.lru_cache(4096)
def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return not math.isnan(cell)
    if PLAIN.fullmatch(cell):
        return True
    text = bare(cell)[0]
    return any(grammar.fullmatch(text) for grammar in _GRAMMAR.values())
