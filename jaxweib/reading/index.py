"""When a DataFrame's named index is part of its table, and when it only labels the rows."""

import dataclasses
from collections.abc import Collection

import numpy as np

from jaxweib.reading import events, names
from jaxweib.reading.contents import Contents
from jaxweib.reading.ledger import Ledger
from jaxweib.reading.options import Options
from jaxweib.reading.scores import DOUBTFUL, HINTED, NAMED, is_brief, scores
from jaxweib.reading.table import Table
from jaxweib.reading.vocabulary import EVENT_ROLES, Idea, only

_TALLIES = Idea.NUMBER | Idea.UNITS | Idea.FAILURE | Idea.SUSPENSION | Idea.AT_RISK
_TALLIES |= Idea.CUMULATIVE | Idea.INSPECTION
_ENDS = ("lower", "upper")


def without_idle_levels(
    table: Table, width: int, options: Options, spared: Collection[str]
) -> Table:
    """The levels follow `width` columns. Those stay that an option names or the table needs."""
    if width == len(table.columns) or not len(table.lines):
        return table
    ledger = Ledger(table, options, spared)
    moments = (x for x in (options.since, options.until, options.as_of) if x is not None)
    asked = {i for moment in moments for i in names.matches(table.names, moment)}
    asked |= {*ledger.chosen.values(), *ledger.by}
    columns = [i for i in ledger.free() if i < width]
    free = [i for i in ledger.free() if i >= width and i not in asked]

    timed = {i for role, i in ledger.chosen.items() if role in ("time", *_ENDS)}
    if not timed and options.until is None:
        timed = set(_times_among(ledger, free, columns))
    if max(timed, default=0) >= width:
        return table
    has_events = any(ledger[i].tells_outcomes for i in columns) or "censored" in ledger.chosen
    if ledger.is_open("event") and not has_events:
        asked.update(i for i in free if _holds_events(ledger[i]))
    for role in ("count", "entry", "cutoff", *(() if has_events else ("event", "censored"))):
        if ledger.is_open(role) and all(ledger[i].role != role for i in columns):
            _doubt(ledger, [i for i in free if i not in asked and _may_be(ledger[i], role)], role)
    kept = [column for i, column in enumerate(table.columns) if i < width or i in asked]
    return dataclasses.replace(table, columns=kept)


def _times_among(ledger: Ledger, levels: list[int], columns: list[int]) -> list[int]:
    """The levels that hold the times. A column that could be the time stays so, with a warning."""
    score = scores(ledger, "time")
    others = [ledger[i] for i in columns]
    if sum(x.dated for x in others) > 1 or any(x.role in _ENDS for x in others):
        return []
    rivals = [score[i] for i in columns if score[i] >= DOUBTFUL and not _is_tally(ledger[i])]
    if not rivals:
        given = [ledger[i] for i in ledger.chosen.values()]
        found = [i for i in levels if _could_time(ledger[i], [*others, *given])]
        if not all(_is_calendar(ledger[i], others) for i in found):
            return found
    else:
        found = [i for i in levels if score[i] >= HINTED and score[i] > max(rivals)]
        found = [i for i in found if not _is_clock(ledger[i])]
        has_events = any(x.tells_outcomes for x in ledger.contents) or "event" in ledger.chosen
        if has_events and max(rivals) <= HINTED and any(score[i] >= NAMED for i in found):
            return found
    _doubt(ledger, found, "time")
    return []


def _could_time(level: Contents, columns: list[Contents]) -> bool:
    if level.dated:
        return any(x.dated for x in columns) and level.says(Idea.START | Idea.END | Idea.FAILURE)
    if level.role in ("time", *_ENDS):
        return level.kind != "clock"
    if level.kind not in ("number", "duration") or level.is_flag:
        return False
    if level.says(Idea.LIFE):
        return True
    is_year = bool((np.abs(level.known - 2000) < 100).all())
    if is_year or level.says(Idea.LABEL | Idea.NUMBER | Idea.UNITS):
        return False
    # Beside counts or events alone, the values are in the index, whatever it is called.
    is_implied = any(x.role == "count" or x.is_flag or x.tells_outcomes for x in columns)
    return is_implied or level.says(Idea.TIME)


def _is_calendar(level: Contents, columns: list[Contents]) -> bool:
    """Counts for the months 1, 2, 3 may be the sample itself. `value_counts` gives falling ones."""
    tallies = [x.values for x in columns if _is_tally(x) and not x.is_flag]
    is_series = len(tallies) == 1 and bool((np.diff(tallies[0]) > 0).any())
    return is_series and level.numbers_rows and not level.says(Idea.LIFE)


def _is_tally(column: Contents) -> bool:
    return column.whole and column.says(_TALLIES) and only(column.name, _TALLIES)


def _is_clock(level: Contents) -> bool:
    """Whether it runs as the time of a series of readings does: from 0, or in equal steps."""
    steps = np.diff(level.values)
    is_even = len(steps) > 1 and np.allclose(steps, steps[0])
    is_vague = is_brief(level) or not level.says(Idea.LIFE)
    is_rising = bool((steps > 0).all())
    return level.numbers_rows or (is_rising and (level.values[0] == 0 or (is_even and is_vague)))


def _holds_events(level: Contents) -> bool:
    """An index called `Failure` or `Event` may only number them."""
    if level.is_mode:
        return any(map(events.is_running, level.spellings))
    coded = events.are_words(level.spellings) or (level.is_flag and not level.numbers_rows)
    return level.tells_outcomes and coded


def _may_be(level: Contents, role: str) -> bool:
    repeats = role not in EVENT_ROLES or level.has_levels
    return level.role == role and level.numeric and repeats and not level.numbers_rows


def _doubt(ledger: Ledger, levels: list[int], role: str) -> None:
    for i in levels:
        ledger.warn(
            f"the index {ledger.table.label(i)} was not used; pass {ledger.option(role, i)} if it "
            "should be, or drop it with reset_index(drop=True) if not"
        )
