"""Warnings about whatever could change the answer: unused columns, odd values, odd groups."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from jaxweib.data.data import Data
from jaxweib.reading import events
from jaxweib.reading.ledger import BOTH_ENDS, COVARIATE, Ledger, Rows
from jaxweib.reading.messages import joined, listed, option
from jaxweib.reading.scores import CLOSE, GUESSED, NAMED, POSSIBLE, SUSPECT, scores
from jaxweib.reading.times import ages_from_dates

_NINES = np.array(
    [float("9" * whole + "." + "9" * part) for whole in range(1, 12) for part in range(4)]
)
_FAR_ABOVE = 2.0


def doubt_time(ledger: Ledger) -> None:
    """Speak of a close second for the times. `Repair hours` speaks of time too."""
    if "time" not in ledger.scores or "time" not in ledger.chosen:
        return
    time = ledger.chosen["time"]
    won = ledger.scores["time"][time]
    worded = ledger[time].role != "time"
    remedies = [
        ledger.option("time", i)
        for i, score in scores(ledger, "time").items()
        if (score >= max(won - CLOSE, GUESSED) and ledger[i].kind != "text")
        or (worded and ledger[i].kind == "duration")
    ]
    if worded and (pair := ages_from_dates(ledger)):
        remedies.append(pair)
    if remedies:
        ledger.warn(
            f"{ledger.table.title(time)} was taken for the lifetimes; pass "
            f"{ledger.option('time', time)} if that is right, or else {joined(remedies[:8], 'or')}"
        )


def doubt_unused(ledger: Ledger, rows: Rows) -> None:
    """Speak of each unused column that scores for a role which would change the answer."""
    found = {role: scores(ledger, role) for role in ("entry", "count", "event", "tested")}
    for i in ledger.unused():
        column, title = ledger[i], ledger.table.title(i)
        if column.role in ledger.declined:
            continue
        if i in ledger.empty:
            if column.role is not None:
                ledger.warn(f"{title} is empty, and was not used")
        elif not column.numbers_rows:
            score = {role: own[i] for role, own in found.items()}
            if doubt := _doubt(ledger, rows, i, score):
                ledger.warn(f"{title} {doubt}")
    for i, use in ledger.aside.items():
        spared = use == COVARIATE and ledger[i].role == "entry" and ledger.is_open("entry")
        if spared and ledger.time is not None and (ledger[i].values <= ledger.time.values).all():
            ledger.warn(
                f"{ledger.table.title(i)} is a covariate, and so was not taken for the ages at "
                f"entry; read the table with {ledger.option('entry', i)} if it is both, or "
                f"with {option('entry', 'none')} if not"
            )


def _doubt(ledger: Ledger, rows: Rows, i: int, score: Mapping[str, int]) -> str:
    column, ask = ledger[i], ledger.option
    if score["entry"] and ledger.time is not None and ledger.is_open("entry"):
        return (
            f"was not used; pass {ask('entry', i)} if it is the age at entry, {BOTH_ENDS} if it is "
            f"an end of an interval, or {option('entry', 'none')} if neither"
        )
    if score["count"] and "count" not in rows.fields and ledger.is_open("count"):
        return (
            f"was not used, so each row is one unit; pass {ask('count', i)} if it counts units, "
            f"or {option('count', 'none')} if not"
        )
    fields = rows.fields
    all_failed = np.all(fields.get("event", fields.get("upper", 0) < np.inf))
    lacks_survivors = ledger.tallied and all_failed and ledger.options.survivors is None
    tested = score["tested"] >= (POSSIBLE if lacks_survivors else NAMED)
    if tested and ledger.is_open("tested") and ledger.options.count is None:
        return (
            f"was not used; pass {ask('tested', i)} if it counts units that were each inspected "
            f"once, or {option('tested', 'none')} if not"
        )
    if not score["event"] or "event" in ledger.declined:
        return ""
    doubt = "looks like censoring, but was not used"
    # A time written as `120+` gives events too, and leaves room for a column of them.
    if {"event", "censored", "lower"} & set(ledger.chosen) or ledger.tallied:
        return doubt if score["event"] >= SUSPECT else ""
    if column.is_flag:
        remedies = (
            f"{ask('event', i)} if it marks failures, "
            f"{ask('censored', i)} if it marks units still running"
        )
    elif column.is_mode:
        remedies = f"{ask('mode', i)} if a unit with no mode was still running"
    else:
        remedies = f"{option('event')} and {option('failure')} with a column and a failure's code"
    return f"{doubt}; pass {remedies}, or {option('event', 'none')} if every unit failed"


def doubt_values(ledger: Ledger, rows: Rows) -> None:
    """Codes for a missing value, and the end of a test, that were read as failures."""
    fields = rows.fields
    if "time" not in ledger.chosen or "time" not in fields:
        return
    time, column = fields["time"], ledger.chosen["time"]
    failed = time if "event" not in fields else time[fields["event"]]
    if len(failed) < 3:
        return
    stored = ledger[column].column
    runs = [x for x in stored.as_stored(_NINES) if stored.as_typed(x) in _NINES]
    if codes := _codes_for_none(failed, runs):
        first = rows.source[np.isin(time, codes).argmax()]
        codes = [stored.as_typed(code) for code in codes]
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


def _codes_for_none(times: np.ndarray, runs: Sequence[float]) -> list[float]:
    """Runs of nines far above the rest, or below 0 where the rest are not."""
    if not np.isin(np.abs([times.min(), times.max()]), runs).any():
        return []
    nines = np.isin(np.abs(times), runs)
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
        if column.is_mode or (pure and any(map(events.is_running, column.spellings))):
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
