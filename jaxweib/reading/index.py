"""When a DataFrame's named index is part of its table, and when it only labels the rows."""

import dataclasses
from collections.abc import Collection

import numpy as np

from jaxweib.reading import events, names
from jaxweib.reading.contents import Contents
from jaxweib.reading.ledger import Ledger
from jaxweib.reading.options import Options
from jaxweib.reading.scores import DOUBTFUL, HINTED, NAMED, scores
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
    for i in free:
        role = ledger[i].role
        if role in ("count", "entry", "cutoff") and _is_missed(ledger, i, role, columns):
            _doubt(ledger, i, role)
    kept = [column for i, column in enumerate(table.columns) if i < width or i in asked]
    return dataclasses.replace(table, columns=kept)


def _times_among(ledger: Ledger, levels: list[int], columns: list[int]) -> list[int]:
    """The levels that hold the times. A column that could be the time stays so, with a warning."""
    score = scores(ledger, "time")
    dates = sum(ledger[i].dated for i in columns)
    if dates > 1 or any(ledger[i].role in _ENDS for i in columns):
        return []
    rivals = [score[i] for i in columns if score[i] >= DOUBTFUL and not _is_tally(ledger[i])]
    if not rivals:
        counted = any(ledger[i].role == "count" for i in columns)
        return [i for i in levels if _could_time(ledger[i], score[i], counted, dates == 1)]
    better = [i for i in levels if score[i] >= HINTED and score[i] > max(rivals)]
    better = [i for i in better if not _is_clock(ledger[i])]
    censored = any(x.tells_outcomes for x in ledger.contents) or {*EVENT_ROLES} & {*ledger.chosen}
    if censored and max(rivals) <= HINTED and any(score[i] >= NAMED for i in better):
        return better
    for i in better:
        _doubt(ledger, i, "time")
    return []


def _could_time(level: Contents, score: int, counted: bool, beside_date: bool) -> bool:
    if level.dated:
        return beside_date and level.says(Idea.START | Idea.END | Idea.FAILURE)
    if level.role in ("time", *_ENDS):
        return level.kind != "clock"
    if level.says(Idea.TIME):
        is_year = level.numeric and bool((np.abs(level.known - 2000) < 100).all())
        return score >= NAMED or (level.kind in ("number", "duration") and not is_year)
    # `value_counts` leaves the values in the index, whatever they are called.
    return counted and score >= DOUBTFUL and not level.says(Idea.LABEL)


def _is_tally(column: Contents) -> bool:
    return column.whole and column.says(_TALLIES) and only(column.name, _TALLIES)


def _is_clock(level: Contents) -> bool:
    """Whether it numbers the rows, or runs from 0 as the time of a series of readings does."""
    return level.numbers_rows or (level.values[0] == 0 and bool((np.diff(level.values) > 0).all()))


def _holds_events(level: Contents) -> bool:
    """An index called `Failure` or `Event` may only number them."""
    coded = events.are_words(level.spellings) or (level.is_flag and not _is_clock(level))
    return level.tells_outcomes and coded


def _is_missed(ledger: Ledger, level: int, role: str, columns: list[int]) -> bool:
    is_lacking = ledger.is_open(role) and all(ledger[i].role != role for i in columns)
    return is_lacking and ledger[level].numeric and not ledger[level].numbers_rows


def _doubt(ledger: Ledger, level: int, role: str) -> None:
    ledger.warn(
        f"the index {ledger.table.label(level)} was not used; pass {ledger.option(role, level)} "
        f"if it holds the {role}, or drop it with reset_index(drop=True) if not"
    )
