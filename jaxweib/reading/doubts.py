"""Warnings about whatever could change the answer: unused columns, odd values, odd groups."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from jaxweib.data.data import Data
from jaxweib.errors import DataError
from jaxweib.reading import events, names, roles
from jaxweib.reading.contents import Contents
from jaxweib.reading.ideas import Idea, only
from jaxweib.reading.ledger import BOTH_ENDS, Ledger, Rows
from jaxweib.reading.messages import joined, listed, option
from jaxweib.reading.times import EVENT_ROLES

_NINES = np.array(
    [float("9" * whole + "." + "9" * part) for whole in range(1, 12) for part in range(4)]
)
_FAR_ABOVE = 2.0
_MOST_FOR_A_COUNT = 100
"""Whole numbers that are all above this, under a name that says nothing, count no units."""


def doubt_unused(ledger: Ledger, rows: Rows) -> None:
    for i in ledger.unused():
        column, title = ledger[i], ledger.table.title(i)
        if column.role in ledger.declined:
            continue
        if i in ledger.empty:
            if column.role is not None:
                ledger.warn(f"{title} is empty, and was not used")
        elif not column.numbers_rows and (doubt := _doubt(ledger, rows, i)):
            ledger.warn(f"{title} {doubt}")


def _doubt(ledger: Ledger, rows: Rows, i: int) -> str:
    column, chosen, ask = ledger[i], ledger.chosen, ledger.option
    time = ledger[chosen["time"]] if "time" in chosen else None
    if time is not None and ledger.is_open("entry") and _may_begin(column, time):
        return (
            f"was not used; pass {ask('entry', i)} if it is the age at entry, {BOTH_ENDS} if it is "
            f"an end of an interval, or {option('entry', 'none')} if neither"
        )
    if time is not None and ledger.options.time is None and _may_be_measured(column, time):
        return (
            f"was not used; pass {ask('time', i)} if it is the strength to fit, or "
            f"{ask('time', chosen['time'])} if not"
        )
    if "count" not in rows.fields and ledger.is_open("count") and _may_count(column, time):
        return (
            f"was not used, so each row is one unit; pass {ask('count', i)} if it counts units, "
            f"or {option('count', 'none')} if not"
        )
    if "event" in ledger.declined or column.kind in ("date", "duration", "clock"):
        return ""
    # A time written as `120+` gives events too, and leaves room for a column of them.
    if {"event", "censored", "lower"} & set(chosen) or ledger.tallied:
        key = names.key(column.name)
        named = column.role in EVENT_ROLES or "cens" in key or "susp" in key
        named |= column.whole and column.says(Idea.SUSPENSION)
        return "looks like censoring, but was not used" if named else ""
    if roles.is_mode(column) and not column.is_flag:
        if not any(map(events.is_running, column.spellings)):
            return ""
        return (
            f"looks like censoring, but was not used; pass {ask('mode', i)} if a unit with no mode "
            f"was still running, or {option('event', 'none')} if every unit failed"
        )
    if not _may_censor(column):
        return ""
    remedies = (
        f"{ask('event', i)} if it marks failures, "
        f"{ask('censored', i)} if it marks units still running"
    )
    if not column.is_flag:
        remedies = (
            f"{option('event')} and {option('failure')} with the column and code of a failure"
        )
    neither = f"{option('event', 'none')} if neither"
    return f"looks like censoring, but was not used; pass {remedies}, or {neither}"


def _may_begin(column: Contents, time: Contents) -> bool:
    """Whether it could be an age at entry, or the inspection before a failure."""
    key = names.key(column.name)
    if column.role in ("entry", "lower", "upper") or "trunc" in key:
        return column.kind != "date"
    known = ~np.isnan(column.values)
    if not column.numeric or column.is_flag or (column.values > time.values).any():
        return False
    begins = Idea.START | Idea.INSPECTION | Idea.ENTRY
    if column.says(begins) and not column.says(Idea.MEASURE | Idea.LABEL | Idea.NUMBER):
        return True
    # An earlier inspection is at an age at which other units were inspected too.
    ages = np.unique(column.values[known & (column.values > 0)])
    same = (column.values == time.values).all()
    few = len(np.unique(time.values)) < 30
    return len(ages) > 1 and few and not same and bool(np.isin(ages, time.values).mean() > 0.7)


def _may_be_measured(column: Contents, time: Contents) -> bool:
    """In a test of strength, `Time` is how long it took. A stress that is set has few levels."""
    stress = re.search(r"\b([mg]pa|ksi|n/mm)", column.name.lower())
    varied = column.numeric and len(set(column.values)) > 0.9 * len(column.values)
    brief = names.key(time.name) in ("time", "seconds", "zeit", "temps", "tiempo", "sure")
    return brief and varied and bool(stress or column.says(Idea.STRENGTH))


def _may_count(column: Contents, time: Contents | None) -> bool:
    """Whole numbers may count units, unless their name or their pattern shows something else."""
    values = column.values[~np.isnan(column.values)]
    if column.role == "count":
        return True
    if not column.numeric or column.is_flag or (values == 1).all() or column.says(Idea.SUSPENSION):
        return False
    if names.key(column.name) in ("weight", "weights"):
        return True
    if not column.whole:
        return False
    tallies = Idea.NUMBER | Idea.UNITS | Idea.FAILURE
    distinct, repeats = np.unique(values, return_counts=True)
    if column.says(tallies) and only(column.name, tallies | Idea.OTHER | Idea.STATE):
        # `Pump no.` numbers them, and `No. of pumps` counts them.
        numbered = names.words(column.name)[-1:] in (["no"], ["nr"], ["number"], ["num"], [])
        return not (
            numbered
            and repeats.max() == 1
            and len(values) > 2
            and values.min() > 0
            and column.says(Idea.OTHER)
        )
    if column.ideas & ~(Idea.OTHER | tallies) or re.search(r"[(\[]", column.name):
        return False
    if len(values) < max(len(column.values), 3) or values.min() > _MOST_FOR_A_COUNT:
        return False
    if values.min() == 0:  # Only a table of all the inspections has rows that count nothing.
        return time is not None and bool((np.diff(time.values) > 0).all())
    in_blocks = np.count_nonzero(np.diff(values)) + 1 == len(distinct) and repeats.min() > 1
    levels = values.min() > 2 and 2 * len(distinct) <= len(values)
    numbered = repeats.max() == 1 and len(values) > 3 and np.ptp(values) < len(values)
    return not (in_blocks or levels or numbered)


def _may_censor(column: Contents) -> bool:
    if names.mentions_censoring(column.name) or column.says(Idea.SUSPENSION):
        return True
    if column.says(Idea.STATE | Idea.MODE) and only(column.name, Idea.STATE | Idea.MODE):
        return True
    if column.numeric and (np.abs(column.values) > 1).any():
        return False
    sides = events.are_words(column.spellings) and len(column.spellings) > 1
    coded = column.numeric and set(column.values) == {-1, 0, 1}
    found = column.is_flag or coded or events.mentions_outcomes(column.spellings)
    return found or (sides and not column.says(Idea.LABEL))


def doubt_values(ledger: Ledger, rows: Rows) -> None:
    """Codes for a missing value, and the end of a test, that were read as failures."""
    fields = rows.fields
    if "time" not in ledger.chosen or "time" not in fields:
        return
    time, column = fields["time"], ledger.chosen["time"]
    failed = time if "event" not in fields else time[fields["event"]]
    if len(failed) < 3:
        return
    if codes := _codes_for_none(failed):
        first = rows.source[np.isin(time, codes).argmax()]
        codes = [int(code) if code.is_integer() else code for code in codes]
        ledger.warn(
            f"{ledger.table.cite(first, column)} looks like a code for a missing value, but "
            "was read "
            "as a failure; if it is one, pass "
            f"{joined([option('missing', code) for code in codes])}"
        )
    elif "event" not in fields and ledger.is_open("event") and ledger.options.runout is None:
        longest = time.max()
        tied = np.broadcast_to(fields.get("count", 1), time.shape)[time == longest].sum()
        if tied > 1 and _is_rounder(longest, time):
            ledger.warn(
                f"{tied:,.10g} units share the longest time, {longest:,.10g}, and were read as "
                f"failures; pass {option('runout', int(longest))} if the test stopped there, or "
                f"{option('event', 'none')} if they failed"
            )


def _codes_for_none(times: np.ndarray) -> list[float]:
    """Runs of nines far above the rest, or below 0 where the rest are not."""
    if not np.isin(np.abs([times.min(), times.max()]), _NINES).any():
        return []
    nines = np.isin(np.abs(times), _NINES)
    if np.count_nonzero(~nines) < 2:
        return []
    rest, found = times[~nines], np.unique(times[nines])
    high = found > max(_FAR_ABOVE * rest.max(), 10)
    return found[high | ((found < 0) & (rest.min() >= 0))].tolist()


def _is_rounder(longest: float, times: np.ndarray) -> bool:
    if not (10 <= longest < 1e15 and longest % 10 == 0):
        return False
    digits = str(int(longest))
    grain = math.pow(10, len(digits) - len(digits.rstrip("0")))
    others = times[times < longest]
    return len(others) > 0 and bool((others % grain == 0).mean() < 0.5)


def doubt_groups(ledger: Ledger, labels: Sequence[str], samples: Sequence[Data]) -> None:
    doubt_spellings(ledger, "groups", labels)
    failed = [np.asarray(sample.failed) for sample in samples]
    pure = all(x.all() or not x.any() for x in failed) and len({x.any() for x in failed}) == 2
    for i in ledger.by:
        column = ledger[i]
        if roles.is_mode(column) or (pure and any(map(events.is_running, column.spellings))):
            ledger.warn(
                f"{ledger.table.title(i)} looks like failure modes, and as groups each mode "
                "loses the "
                f"units that did not fail by it; in place of {option('by')}, pass "
                f"{ledger.option('mode', i)}"
            )


def doubt_spellings(ledger: Ledger, kind: str, labels: Sequence[str]) -> None:
    folded = Counter(label.casefold() for label in labels)
    if alike := [label for label in labels if folded[label.casefold()] > 1]:
        ledger.warn(f"the {kind} {listed(alike)} differ only in case, and were kept apart")


def refuse_unsaved(cells: Sequence[tuple[int, int, str]]) -> None:
    if cells:
        raise DataError(
            f"cell {cells[0][2]} has a formula with no saved value: open the workbook in a "
            "spreadsheet program and save it again"
        )


@contextlib.contextmanager
def unsaved_formulas(ledger: Ledger) -> Iterator[None]:
    """Such a cell looks empty. That is harmless only in a column that could have had no role."""
    unsaved = ledger.table.unsaved
    try:
        yield
    except DataError:
        refuse_unsaved(unsaved)
        raise
    roled = ~(Idea.OTHER | Idea.MEASURE | Idea.LABEL)
    harmless = {
        i
        for i in ledger.unused()
        if ledger[i].name and not (ledger.guessed or ledger[i].says(roled))
    }
    refuse_unsaved([cell for cell in unsaved if cell[1] not in harmless])
