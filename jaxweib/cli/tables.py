"""Results as tables of plain text, which the terminal and the report both show."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jaxweib.data.escaping import one_line
from jaxweib.estimators.summary import aligned

Record = dict[str, Any]


class Table(NamedTuple):
    """The first row is the header. No cell is escaped yet."""

    title: str
    rows: list[list[str]]
    notes: Sequence[str] = ()


def figure(value: Any, digits: int = 6) -> str:
    """A number to so many significant digits, or a dash where there is none."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def decimals(value: Any, places: int) -> str:
    """For figures that are read by their differences."""
    return f"{value:.{places}f}" if abs(value) < 1e12 else figure(value)


def of_group(text: str, group: str | None) -> str:
    return text if group is None else f"{text}, group {group}"


def print_tables(tables: Iterable[Table]) -> None:
    blocks = []
    for title, rows, notes in tables:
        blocks.append(one_line(title))
        if rows:
            lines = aligned([list(map(one_line, row)) for row in rows])
            blocks.append("\n".join(line.rstrip() for line in lines))
        if notes:
            wrapper = textwrap.TextWrapper(100, subsequent_indent="  ", break_on_hyphens=False)
            blocks.append("\n".join(wrapper.fill(one_line(note)) for note in notes))
    print("\n\n".join(blocks))
