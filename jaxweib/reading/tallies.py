"""Failures and suspensions in columns of their own: as times, or as counts beside a time."""

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import times
from jaxweib.reading.ages import Ages
from jaxweib.reading.contents import Contents
from jaxweib.reading.ledger import Ledger, Rows
from jaxweib.reading.messages import option
from jaxweib.reading.units import or_else, timed_rows
from jaxweib.reading.vocabulary import Idea, only

_SIDES = {Idea.FAILURE: "failures", Idea.SUSPENSION: "suspensions"}


def _of_side(column: Contents, side: Idea) -> bool:
    # `Unfailed` and `censored events` speak of failure too.
    other = column.says(Idea.SUSPENSION) and side == Idea.FAILURE
    left = column.says(Idea.LOWER) and side == Idea.SUSPENSION
    return column.numeric and column.says(side) and not (other or left or column.says(Idea.MODE))


def side_by_side(ledger: Ledger) -> Rows | None:
    """A list of failure times and a list of suspension times, each perhaps with its counts."""
    if ledger.chosen or ledger.declined:
        return None
    lists, counts = {}, {}
    for side in _SIDES:
        own = ledger.free(lambda x, side=side: _of_side(x, side))  # type: ignore[misc]
        counts[side] = [i for i in own if ledger[i].says(Idea.NUMBER)]
        lists[side] = [i for i in own if i not in counts[side] and not ledger[i].is_flag]
        if len(lists[side]) != 1 or len(counts[side]) > 1:
            return None
    taken = {i for side in _SIDES for i in lists[side] + counts[side]}
    rest = [i for i in ledger.free(lambda x: x.numeric and not x.numbers_rows) if i not in taken]
    failures = ledger[lists[Idea.FAILURE][0]]
    # Beside a column that could be the time, they are counts; and no failure is at time 0.
    timed = [i for i in rest if ledger[i].says(Idea.TIME) or not failures.says(Idea.TIME)]
    if failures.whole and (
        [i for i in timed if not ledger[i].says(Idea.NUMBER)] or 0 in failures.values
    ):
        return None
    if timed and not failures.says(Idea.TIME) and times.named_times(ledger):
        return None
    parts = []
    for side, noun in _SIDES.items():
        (column,) = lists[side]
        # A bare `Count` belongs to the list that it follows.
        follows = [
            i for i in rest if i == column + 1 and only(ledger[i].name, Idea.NUMBER | Idea.UNITS)
        ]
        time, marked = ledger.numbers(column, times=True)
        ledger.reject(marked & (side == Idea.FAILURE), column, "is marked as censored")
        ledger.aside[column], count = f"the times of {noun}", np.ones_like(time)
        for i in counts[side] or follows:
            ledger.aside[i], count = f"the counts of {noun}", ledger.numbers(i).values
            ledger.reject(np.isnan(count) & ~np.isnan(time), i, "gives no count")
            ledger.reject((count > 0) & np.isnan(time), i, "counts units that have no time")
        rows = np.flatnonzero(~np.isnan(time))
        parts.append((time[rows], np.full(len(rows), side == Idea.FAILURE), count[rows], rows))
    time, event, count, source = map(np.concatenate, zip(*parts, strict=True))
    return Rows(
        {"time": time, "event": event} | ({"count": count} if (count != 1).any() else {}), source
    )


def life_table(ledger: Ledger, ages: Ages) -> Rows | None:
    """For each time or interval, how many failed and how many were suspended."""
    found = _tallied(ledger)
    if found is None:
        return None
    failed, suspended, at_risk = found
    ledger.aside[failed] = "the numbers of failures"
    ledger.aside |= dict.fromkeys(suspended, "the numbers of suspensions")
    ledger.aside |= dict.fromkeys([] if suspended else at_risk, "the numbers at risk")
    numbers = timed_rows(ledger, ages)
    fields = {role: column.values for role, column in numbers.items()}
    failures = ledger.counts(failed)
    if ledger[failed].says(Idea.CUMULATIVE):
        _refuse_groups(ledger)
        failures = np.diff(failures, prepend=0)
        ledger.reject(failures < 0, failed, "is less than the total before it")
    suspensions = _suspensions(ledger, failures, suspended, at_risk)
    survivors = ledger.options.survivors
    known = suspended or at_risk or survivors is not None
    if survivors:
        _refuse_groups(ledger)
        suspensions[-1] += survivors

    if "time" in fields:
        ledger.reject(
            numbers["time"].marked, ledger.chosen.get("time", failed), "is marked as censored"
        )
        upper = fields.pop("time")
        lower = fields.pop("inspected", None)
        # A time with no failure and no suspension can only be an inspection.
        if lower is None and (survivors is not None or (not known and 0 in failures)):
            lower = _inspections_before(ledger, upper)
        elif lower is None and not known:
            ledger.warn(
                f"{ledger.table.title(failed)} was taken to count failures at exactly these times, "
                f"with no survivors; pass {ledger.option('count', failed)} if that is right. "
                "If they "
                f"were found at inspections, pass {option('survivors')} with the number left"
            )
    else:
        lower, upper = or_else(fields.pop("lower"), -np.inf), or_else(fields.pop("upper"), np.inf)
        if suspensions.any():
            ledger.remarks.append("Suspensions are at the ends of their intervals.")
    if lower is not None and not known and (upper < np.inf).all():
        ledger.warn(
            "the table does not say how many units survived the last inspection, so none did; "
            f"pass {option('survivors')} with their number, or {option('survivors', 0)} if none"
        )

    count = np.column_stack([failures, suspensions]).ravel()
    source, event = np.divmod(np.flatnonzero(count), 2)
    event = event == 0
    fields = {role: values[source] for role, values in fields.items()} | {
        "count": count[count != 0]
    }
    if lower is None:
        return Rows(fields | {"time": upper[source], "event": event}, source)
    seen = np.where(upper < np.inf, upper, lower)[source]
    ends = np.where(event, lower[source], seen), np.where(event, upper[source], np.inf)
    return Rows(fields | dict(zip(("lower", "upper"), ends, strict=True)), source)


def _tallied(ledger: Ledger) -> tuple[int, list[int], list[int]] | None:
    """The column of failures; and those of suspensions and of units at risk, if there are any."""
    if {"event", "censored", "count", "mode"} & set(ledger.chosen) or "count" in ledger.declined:
        return None
    allowed = (
        Idea.NUMBER | Idea.UNITS | Idea.CUMULATIVE | Idea.UPPER | Idea.FAILURE | Idea.SUSPENSION
    )
    failed, suspended = (
        ledger.free(lambda x, side=side: _of_side(x, side) and x.whole and only(x.name, allowed))  # type: ignore[misc]
        for side in _SIDES
    )
    at_risk = ledger.free(lambda x: x.whole and x.says(Idea.AT_RISK))
    failed = [i for i in failed if not ledger[i].says(Idea.CUMULATIVE)] or failed
    if len(failed) != 1 or len(suspended) > 1 or len(at_risk) > 1 or ledger.options.failure:
        return None
    column, others = ledger[failed[0]], {*failed, *suspended}
    flagged = ledger.free(lambda x: x.tells_outcomes)
    if {*flagged, *ledger.named("count")} - others:
        return None
    if suspended:
        as_events = column.role == "event" and column.is_flag and ledger[suspended[0]].is_flag
        return None if as_events else (failed[0], suspended, at_risk)
    # Alone, small numbers may be codes, and `failures` those of a system in so many hours.
    time = ledger[ledger.chosen.get("time", ledger.chosen.get("upper", failed[0]))].values
    in_order = bool((np.diff(time[~np.isnan(time)]) > 0).all() or ledger.by)
    coded = not column.says(Idea.NUMBER) and np.nanmax(column.values) <= (2 if column.role else 1)
    wanted = at_risk or ledger.options.survivors is not None
    return (failed[0], [], at_risk) if wanted or (in_order and not coded) else None


def _suspensions(
    ledger: Ledger, failures: np.ndarray, suspended: list[int], at_risk: list[int]
) -> np.ndarray:
    if not suspended and not at_risk:
        return np.zeros_like(failures)
    column = (suspended or at_risk)[0]
    given = ledger.counts(column)
    if not suspended:
        _refuse_groups(ledger)
        left = given - failures - np.append(given[1:], 0)
        ledger.reject(left < 0, column, "is fewer than the failures and the next number at risk")
        return left
    # `Survivors` may be all who are left, and not those taken off at that time.
    gaps = given[:-1] - given[1:] - failures[1:]
    if len(gaps) < 2 or not failures[1:].any() or (gaps < 0).any():
        return given
    if gaps.any() and not any(
        word in ledger[column].name.lower() for word in ("surviv", "running")
    ):
        return given
    ledger.aside[column] = "the numbers still running"
    if gaps.any():
        ledger.warn(
            f"{ledger.table.title(column)} only falls, so it was taken to count all the units "
            "left; "
            "if it counts those taken off at each time, call it 'suspensions'"
        )
    return np.append(gaps, given[-1])


def _refuse_groups(ledger: Ledger) -> None:
    if ledger.by:
        raise DataError(
            f"each row of this table follows from the last, so {option('by')} cannot split it"
        )


def _inspections_before(ledger: Ledger, time: np.ndarray) -> np.ndarray:
    _refuse_groups(ledger)
    before = np.append(0, time[:-1])
    late = np.append(False, time[1:] <= time[:-1])
    ledger.reject(late, ledger.chosen["time"], "is not later than the inspection before it")
    ledger.remarks.append("Each failure lies between its inspection and the one before.")
    return before
