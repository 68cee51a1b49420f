"""Failures and suspensions in columns of their own: as times, or as counts beside a time."""

import re
from typing import NamedTuple

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import times
from jaxweib.reading.ages import Ages
from jaxweib.reading.contents import Contents
from jaxweib.reading.ledger import Ledger, Rows
from jaxweib.reading.messages import option
from jaxweib.reading.samples import groups
from jaxweib.reading.scores import HINTED, NAMED, best, scores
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
    failures = ledger[lists[Idea.FAILURE][0]]
    are_counts = failures.whole and not failures.says(Idea.TIME)

    def only_numbers_rows(x: Contents) -> bool:
        return x.numbers_rows and not (are_counts and x.says(Idea.TIME))

    rest = ledger.free(lambda x: x.numeric and not only_numbers_rows(x))
    rest = [i for i in rest if i not in taken]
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
        time, marked, below = ledger.numbers(column, times=True)
        ledger.reject(marked if side == Idea.FAILURE else below, column, "is marked as censored")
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


class _Tallies(NamedTuple):
    """The columns of a life table, of which only the first is always there."""

    failed: int
    suspended: int | None
    at_risk: int | None


class _Series:
    """The rows of each group in turn, for what follows from the row before."""

    def __init__(self, ledger: Ledger) -> None:
        rows = np.arange(len(ledger.table.lines))
        self.members = groups(ledger.table, ledger.by, rows)[1] if ledger.by else [rows]
        self.last = np.isin(rows, [own[-1] for own in self.members])

    def before(self, values: np.ndarray, first: float = 0) -> np.ndarray:
        result = np.full(len(values), first, float)
        for own in self.members:
            result[own[1:]] = values[own[:-1]]
        return result

    def after(self, values: np.ndarray) -> np.ndarray:
        result = np.zeros(len(values))
        for own in self.members:
            result[own[:-1]] = values[own[1:]]
        return result


def life_table(ledger: Ledger, ages: Ages) -> Rows | None:
    """For each time or interval, how many failed and how many were suspended."""
    tallies = _tallied(ledger)
    if tallies is None:
        if "tested" in ledger.chosen:
            raise DataError(f"{option('tested')} needs a time, and one column that counts failures")
        return None
    failed, survivors = tallies.failed, ledger.options.survivors
    ledger.aside[failed] = "the numbers of failures"
    numbers = timed_rows(ledger, ages)
    fields = {role: column.values for role, column in numbers.items()}
    series, failures = _Series(ledger), ledger.counts(failed)
    if ledger[failed].says(Idea.CUMULATIVE) and "tested" not in ledger.chosen:
        failures = failures - series.before(failures)
        ledger.reject(failures < 0, failed, "is less than the total before it")
    suspensions = _suspensions(ledger, tallies, failures, series) + (survivors or 0) * series.last
    if survivors and ledger.by:
        ledger.remarks.append(f"Each group has {survivors:,.0f} survivors.")
    known = any(x is not None for x in (*tallies[1:], survivors, ledger.chosen.get("tested")))

    if "time" in fields:
        column = ledger.chosen.get("time", failed)
        ledger.reject(numbers["time"].marked, column, "is marked as censored")
        ledger.reject(np.isinf(fields["time"]), column, "is not a finite time")
        upper, lower = fields.pop("time"), fields.pop("inspected", None)
        if lower is None and "tested" in ledger.chosen:
            lower = np.full(len(upper), -np.inf)
            ledger.remarks.append("Each unit was inspected once, so a failure is before its time.")
        # A time with no failure and no suspension can only be an inspection.
        elif lower is None and (survivors is not None or (not known and 0 in failures)):
            late = upper <= series.before(upper, -np.inf)
            ledger.reject(late, column, "is not later than the inspection before it")
            ledger.remarks.append("Each failure lies between its inspection and the one before.")
            lower = series.before(upper)
        elif lower is None and not known:
            ledger.warn(
                f"{ledger.table.title(failed)} was taken to count failures at exactly these times, "
                f"with no survivors; pass {ledger.option('count', failed)} if that is right. If "
                f"they were found at inspections, pass {option('survivors')} with the number left"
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
    return _counted_rows(failures, suspensions, lower, upper, fields)


def _counted_rows(
    failures: np.ndarray,
    suspensions: np.ndarray,
    lower: np.ndarray | None,
    upper: np.ndarray,
    others: dict[str, np.ndarray],
) -> Rows:
    """Failures between the ends, or at the upper if there is no lower; and suspensions there."""
    count = np.column_stack([failures, suspensions]).ravel()
    source, side = np.divmod(np.flatnonzero(count), 2)
    event = side == 0
    fields = {role: values[source] for role, values in others.items()}
    fields["count"] = count[count != 0]
    if lower is None:
        return Rows(fields | {"time": upper[source], "event": event}, source)
    seen = np.where(upper < np.inf, upper, lower)
    fields["lower"] = np.where(event, lower[source], seen[source])
    fields["upper"] = np.where(event, upper[source], np.inf)
    return Rows(fields, source)


def _tallied(ledger: Ledger) -> _Tallies | None:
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
    tallies = _Tallies(failed[0], next(iter(suspended), None), next(iter(at_risk), None))
    column, others = ledger[failed[0]], {*failed, *suspended}
    if set(ledger.free(lambda x: x.tells_outcomes)) - others:
        return None
    # Alone, small numbers may be codes, and `failures` those of a system in so many hours.
    coded = not column.says(Idea.NUMBER) and np.nanmax(column.values) <= (2 if column.role else 1)
    if not coded or {0, 2} <= set(column.values):
        _choose_tested(ledger, tallies)
    if "tested" in ledger.chosen:
        return tallies
    if set(ledger.named("count")) - others:
        return None
    if suspended:
        indicators = column.role == "event" and ledger[suspended[0]].is_flag
        return None if indicators and (column.is_flag or _numbers_events(column)) else tallies
    time = ledger[ledger.chosen.get("time", ledger.chosen.get("upper", failed[0]))].values
    in_order = bool((np.diff(time[~np.isnan(time)]) > 0).all() or ledger.by)
    wanted = at_risk or ledger.options.survivors is not None
    return tallies if wanted or (in_order and not coded) else None


def _numbers_events(column: Contents) -> bool:
    """Whether it runs 1, 2, 3 for each system in turn."""
    values = column.values
    follows = (values[1:] == 1) | (np.diff(values) == 1)
    return column.name.lower() == "event" and values[0] == 1 and bool(follows.all())


def _choose_tested(ledger: Ledger, tallies: _Tallies) -> None:
    """Numbers that fall by the failures, or stay, may be the same units inspected again."""
    found = best(ledger, "tested", HINTED)
    others = (tallies.at_risk, ledger.options.survivors)
    if len(found) != 1 or "time" not in ledger.chosen or others != (None, None):
        return
    tested, failures = ledger[found[0]].values, ledger[tallies.failed].values
    sound = tested - failures
    followed = len(tested) > 1 and bool((tested[1:] <= sound[:-1]).all())
    if tallies.suspended is not None and (
        followed or (ledger[tallies.suspended].values != sound).any()
    ):
        return
    named = scores(ledger, "tested")[found[0]] == NAMED
    if ledger.is_open("tested") and (followed or not named or np.ptp(tested) == 0):
        ledger.warn(
            f"{ledger.table.title(found[0])} was taken to count units that were each inspected "
            f"once; pass {ledger.option('tested', found[0])} if that is right, or "
            f"{option('tested', 'none')} if not. If they stayed on test, call it 'at risk'"
        )
    ledger.choose("tested", found)


def _suspensions(
    ledger: Ledger, tallies: _Tallies, failures: np.ndarray, series: _Series
) -> np.ndarray:
    if (column := ledger.chosen.get("tested")) is not None:
        if tallies.suspended is not None:
            ledger.aside[tallies.suspended] = "the numbers found sound"
        left = ledger.counts(column) - failures
        ledger.reject(left < 0, column, "is fewer than the failures")
        return left
    if (column := tallies.suspended) is not None:
        return _taken_off(ledger, column, failures, series)
    if (column := tallies.at_risk) is None:
        return np.zeros_like(failures)
    ledger.aside[column] = "the numbers at risk"
    at_risk = ledger.counts(column)
    left = at_risk - failures - series.after(at_risk)
    ledger.reject(left < 0, column, "is fewer than the failures and the next number at risk")
    return left


def _taken_off(ledger: Ledger, column: int, failures: np.ndarray, series: _Series) -> np.ndarray:
    """`Survivors` may be all who are left, and not those taken off at that time."""
    ledger.aside[column] = "the numbers of suspensions"
    given = ledger.counts(column)
    left = given - series.after(given + failures)
    between = left[~series.last]
    if len(between) < 2 or not series.after(failures).any() or (between < 0).any():
        return given
    if between.any():
        if not re.search("surviv|running", ledger[column].name.lower()):
            return given
        ledger.warn(
            f"{ledger.table.title(column)} only falls, so it was taken to count all the units "
            "left; if it counts those taken off at each time, call it 'suspensions'"
        )
    ledger.aside[column] = "the numbers still running"
    return left
