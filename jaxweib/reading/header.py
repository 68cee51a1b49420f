"""Where a table starts, under whatever titles and comments, and what its columns are called."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from jaxweib.reading import names
from jaxweib.reading.cells import Cell, is_date, is_error, is_missing, is_number, is_value, text_of
from jaxweib.reading.table import Row
from jaxweib.reading.vocabulary import Idea, ideas, only, role_of

HEAD_ROWS = 300

_COMMENT = re.compile(r"(#+|//|%+|```)\s*")
_RULE = re.compile(r"[-=_+:| ]*")
_UNIT = re.compile(r"\(.*\)|\[.*\]|-?|h|hrs?|s|sec|min|km|mi|[kmg]pa|kv|hours|cycles|days", re.I)
_MEASURE = re.compile(r"\S+/[a-z]{1,3}\d?|deg\w*|\xb0\w?|%|[kmh]?(pa|v|w|hz|bar)|rpm|mm|mph", re.I)
_UNFINISHED = re.compile(r"\s(to|of|at|in|on|until|per)$", re.I)
_MISTYPED_NUMBER = re.compile(r"[-+<>~=$]?\s?[.,]?\d(?!.*[^\W\d_]{3})|[\d.,]+\s?[^\W\d_]+$")


@dataclass(frozen=True)
class Header:
    names: list[str]  # empty strings where the file gives none
    line: int  # the data come after this line
    labelled: bool  # whether rows start with text, so that "#12" may be a unit's name

    def is_comment(self, cells: Sequence[Cell]) -> bool:
        if not _starts_as_comment(cells):
            return False
        is_row = self.labelled and len(cells) == len(self.names) and any(map(is_number, cells[1:]))
        return not (is_row and re.match(r"#\s?\d|#\w", str(cells[0])))


def _starts_as_comment(cells: Sequence[Cell]) -> bool:
    first = cells[0] if cells else ""
    if not isinstance(first, str) or not first.startswith(("#", "//", "%", "```")):
        return False
    return not (first == "#N/A" or (is_error(first) and first.strip("#")))


def filled_width(cells: Sequence[Cell]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell != ""), default=0)


def _filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_datum(cell: Cell) -> bool:
    """A number, or a failed attempt at one, which must not pass for a title and be lost."""
    text = text_of(cell)
    spoilt = _MISTYPED_NUMBER.match(text[:80]) or text == "#N/A" or is_error(text)
    return is_value(cell) or bool(spoilt)


def _is_rule(cells: Sequence[Cell]) -> bool:
    text = "".join(map(text_of, cells))
    return len(text) > 2 and bool(_RULE.fullmatch(text))


def _is_units(cells: Sequence[Cell]) -> bool:
    texts = [text_of(cell) for cell in cells]
    return all(map(_UNIT.fullmatch, texts)) and not all(map(is_missing, texts))


def _has_units(cells: Sequence[Cell]) -> bool:
    """Whether a row of text gives units, among whatever else a logger writes under its names."""
    texts = [text_of(cell) for cell in _filled(cells)]
    return not any(map(is_value, texts)) and 4 * sum(
        map(bool, map(_MEASURE.fullmatch, texts))
    ) > len(texts)


def _known_names(cells: Sequence[Cell], wanted: Sequence[str]) -> int:
    """How many of the cells are usual or requested names; none if the row holds a number."""
    if any(map(is_value, cells)):
        return 0
    texts = [text_of(cell) for cell in _filled(cells)]
    usual = sum(role_of(text) is not None for text in texts)
    return usual + sum(bool(names.matches(texts, name)) for name in wanted)


def _first_data_row(rows: Sequence[Row], wanted: Sequence[str]) -> int:
    # Dates and durations show where the data are only in a table that has few numbers.
    counts = Counter(any(map(is_number, cells)) for _, cells in rows if any(map(is_value, cells)))
    shows = is_number if counts[False] <= 1 < counts[True] else is_value
    numeric = [[i for i, cell in enumerate(cells) if shows(cell)] for _, cells in rows]
    tally = Counter(i for positions in numeric for i in positions)
    most = max(tally.values(), default=0)
    usual = [i for i, seen in tally.items() if 2 * seen > most]
    data = [any(_is_datum(cells[i]) for i in usual if i < len(cells)) for _, cells in rows]
    start = _below_preamble(rows, data, usual) if any(data) else len(rows)
    # Lines such as "Units tested, 38" hold numbers too, but a real header follows them.
    if not any(_known_names(cells, wanted) > 1 for _, cells in rows[:start]):
        for i in range(start, min(start + 40, len(rows) - 1)):
            cells = rows[i][1]
            if is_number(_filled(cells)[0]):
                break
            as_wide = len(_filled(cells)) >= len(_filled(rows[i + 1][1]))
            if as_wide and data[i + 1] and _known_names(cells, wanted):
                above = [row for _, row in rows[:start] if len(_filled(row)) > 1]
                return start if any(_known_names(row, wanted) for row in above) else i + 1
    return start


def _below_preamble(rows: Sequence[Row], data: Sequence[bool], usual: Sequence[int]) -> int:
    """The first row of data. Prose and settings hold numbers too, but are unlike its rows."""

    def words(row: int) -> int:
        cells = rows[row][1][: max(usual) + 1]
        return sum(
            not (is_missing(cells[i]) or _is_datum(cells[i])) for i in usual if i < len(cells)
        )

    widths = Counter(len(cells) for (_, cells), datum in zip(rows, data, strict=True) if datum)
    width, start = widths.most_common(1)[0][0], data.index(True)
    for row in range(start, len(rows) - 1):
        cells = rows[row][1]
        if data[row] and len(cells) == width and not words(row):
            break
        # The periods of a chart of returns may be dates or numbers.
        full = len(_filled(cells[1:])) + 1 >= min(width, filled_width(rows[row + 1][1]))
        heads = words(row) and full and not is_value(cells[0])
        if (not data[row] and words(row)) or (heads and width > 3 and row == start):
            beneath = next((i for i in range(row + 1, len(rows)) if data[i]), start)
            start = beneath if not data[row] or _heads_periods(cells) else start
    return start


def _heads_periods(cells: Sequence[Cell]) -> bool:
    texts = [text_of(cell) for cell in cells]
    counted = ([str(i + first) for i in range(len(texts) - 2)] for first in (0, 1))
    shipped = any(ideas(text) & (Idea.SHIPMENT | Idea.NUMBER | Idea.UNITS) for text in texts)
    return shipped or all(map(is_date, texts[2:])) or texts[2:] in counted


def _header_row(above: Sequence[Row], width: int, wanted: Sequence[str]) -> Row | None:
    """The nearest row of text, unless one that runs into it is plainly the header."""
    above = [row for row in above if not all(map(is_missing, row[1]))]
    if not above:
        return None
    best = above[-1]
    for row in reversed(above[-4:-1]):
        near = above[-1][0] - row[0] <= len(above) - above.index(row) - 1
        known = _known_names(row[1], wanted)
        better = known > _known_names(best[1], wanted) or (known and _is_units(best[1]))
        # Names go above units, in a row as full.
        named = len(_filled(row[1])) == len(_filled(best[1])) and not any(map(is_value, row[1]))
        better = better or (named and _has_units(best[1]) and not _known_names(best[1], wanted))
        # A first row of data with its number left out is narrower than the header above it.
        fuller = not _known_names(best[1], wanted) and len(_filled(row[1])) > len(_filled(best[1]))
        settings = filled_width(row[1]) > width and any(map(is_number, row[1]))
        if (
            near
            and (better or (fuller and width > 1))
            and filled_width(row[1]) >= width
            and not settings
        ):
            best = row
    return best


def _commented_header(comments: Sequence[Row], width: int, wanted: Sequence[str]) -> Row | None:
    """The header as NumPy and gnuplot write it: `# time event`."""
    for line, cells in reversed(comments):
        first = _COMMENT.sub("", str(cells[0]), count=1)
        texts = [first, *cells[1:]] if first or len(cells) == width else cells[1:]
        # Over many columns, a line with just one word for each is no chance.
        fits = width > 3 and not any(map(is_value, texts)) and not _has_units(texts)
        if len(texts) == width and (fits or _known_names(texts, wanted)):
            return line, texts
    return None


def _is_heading(cells: Sequence[Cell]) -> bool:
    """Whether most of the cells have words that headings are made of."""
    known = [bool(ideas(text_of(cell)) & ~Idea.OTHER) for cell in _filled(cells)]
    return 2 * sum(known) > len(known)


def _joined(upper: Sequence[str], lower: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The names in two lines. A part that serves alone, and gains nothing, stays as it is."""
    titles, spanning = [], ""
    for top, bottom in itertools.zip_longest(upper, lower, fillvalue=""):
        spanning = top or spanning
        if bottom and (lower.count(bottom) > 1 or Idea.UPPER in ideas(bottom)):
            top = spanning
        title = bottom if top == bottom else f"{top} {bottom}".strip()
        for part, line, rest in ((top, upper, bottom), (bottom, lower, top)):
            asked = any(names.matches([part], name) for name in wanted)
            usual = role_of(part) and only(rest, Idea.OTHER | Idea.LABEL) and "" not in line
            if line.count(part) == 1 and (asked or usual):
                title = title if _known_names([title], wanted) > asked else part
        titles.append(title)
    return titles


def _two_lines(
    above: Sequence[Row], found: Row, first: Sequence[Cell], wanted: Sequence[str], ruled: bool
) -> Row:
    """The last two lines above the data as one, if something shows that they belong together."""
    above = [row for row in above if not (_is_units(row[1]) or _has_units(row[1]))]
    if len(above) < 2 or above[-2][0] + 1 != above[-1][0] or found not in above[-2:]:
        return found
    upper, lower = ([text_of(cell) for cell in cells] for _, cells in above[-2:])
    if any(map(_is_datum, upper + lower)) or filled_width(upper) > max(len(first), len(lower)):
        return found
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    phrases = [f"{top} {bottom}" for top, bottom in pairs if top and bottom]
    shown = _known_names(phrases, wanted) > 0 or any(map(_UNFINISHED.search, upper))
    shown |= any(top and not bottom for top, bottom in pairs[1:])
    if len(_filled(upper)) > 1:
        shown |= len(set(_filled(lower))) < len(_filled(lower))
        shown |= ruled and len(_filled(upper)) == len(_filled(lower)) and _is_heading(upper)
    # A first row of data may have a word for a number, but not a word of a heading.
    numbered = [text for text, cell in zip(lower, first, strict=False) if is_value(cell)]
    if found == above[-2] and not (ruled or any(ideas(x) & ~Idea.OTHER for x in numbered)):
        return found
    return (above[-1][0], [*_joined(upper, lower, wanted)]) if shown else found


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> Header:
    """The header of a table whose first rows are `head`; `wanted` are the names asked for."""
    head = [row for row in head if _filled(row[1])]
    # A lone "#" or "#12" before a number starts a row or its header, not a comment.
    comments = [
        (line, cells)
        for line, cells in head
        if _starts_as_comment(cells)
        and not (re.fullmatch(r"#\s?\w*\d", str(cells[0])) and any(map(is_number, cells[1:])))
    ]
    skipped = {line for line, _ in comments}
    rows = [row for row in head if row[0] not in skipped and not _is_rule(row[1])]
    start = _first_data_row(rows, wanted)
    body = [cells for _, cells in rows[start:]]
    widths = Counter(map(filled_width, body))
    width = widths.most_common(1)[0][0] if body else 0
    labelled = not any(is_number(cells[0]) for cells in body)

    found = _header_row(rows[:start], width, wanted)
    if found is None or not _known_names(found[1], wanted):
        first_line = rows[start][0] if body else 0
        after = found[0] if found else 0
        between = [row for row in comments if after < row[0] < first_line]
        found = _commented_header(between, width, wanted) or found
    if found is None:
        return Header([""] * max(widths, default=0), 0, labelled)

    if start and body:
        ruled = any(_is_rule(x) for line, x in head if rows[start - 1][0] < line < rows[start][0])
        found = _two_lines(rows[:start], found, body[0], wanted, ruled)
    line, cells = found
    titles = [" ".join(text_of(cell).split()) for cell in cells]
    first_line, ruled = rows[start][0] if body else 0, False
    beneath = [row for row in head if line < row[0] < first_line]
    # All that lies above a rule, or beside a row of units, is still the header.
    if any(_has_units(cells) for _, cells in beneath) or (beneath and _is_rule(beneath[-1][1])):
        ruled = not any(is_value(cell) for _, cells in beneath for cell in cells)
    for next_line, following in head:
        if next_line > line:
            if not (
                _is_rule(following) or _is_units(following) or (ruled and next_line < first_line)
            ):
                break
            line = next_line
    return Header(titles, line, labelled)
