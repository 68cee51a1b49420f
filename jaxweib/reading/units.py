"""The usual layout: a row for each unit, or for each set of like units."""

import re

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import events, roles
from jaxweib.reading.ages import Ages
from jaxweib.reading.events import Outcome
from jaxweib.reading.ledger import BOTH_ENDS, ONLY_TIMES, Ledger, Rows
from jaxweib.reading.messages import option
from jaxweib.reading.numbers import Numbers
from jaxweib.reading.vocabulary import Idea


def timed_rows(ledger: Ledger, ages: Ages) -> dict[str, Numbers]:
    """The columns of ages in the rows that have a time. The other rows leave the table, noted."""
    timed = ("time", "lower", "upper", "inspected", "entry", "cutoff")
    numbers = {role: ages.of(role) for role in timed if role in ledger.chosen}
    if "time" not in numbers and "lower" not in numbers:
        numbers["time"] = ages.until_the_end()
    for role in numbers.keys() - {"time"}:
        ledger.reject(numbers[role].marked, ledger.chosen[role], ONLY_TIMES)
    ends = [numbers[role].values for role in ("time", "lower", "upper") if role in numbers]
    timeless = np.isnan(ends[0]) & np.isnan(ends[-1])
    if timeless.all():
        raise DataError("no row has a time")
    if skipped := int(timeless.sum()):
        first = ledger.table.place(int(timeless.argmax()))
        ledger.warn(
            f"skipped 1 row with a missing time ({first})"
            if skipped == 1
            else f"skipped {skipped} rows with a missing time (the first is {first})"
        )
        ledger.table = ledger.table.take(~timeless)
        numbers = {role: Numbers(*(a[~timeless] for a in n)) for role, n in numbers.items()}
    if "entry" in numbers:
        _require(ledger, "entry", numbers["entry"].values)
    if "cutoff" in numbers:
        numbers["cutoff"] = numbers["cutoff"]._replace(
            values=or_else(numbers["cutoff"].values, np.inf)
        )
    return numbers


def or_else(values: np.ndarray, default: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)


def _require(ledger: Ledger, role: str, values: np.ndarray) -> None:
    remedy = f"fill it in, or pass {option(role, 'none')} to do without the column"
    ledger.reject(np.isnan(values), ledger.chosen[role], f"gives no {role}; {remedy}")


def read_units(ledger: Ledger, ages: Ages) -> Rows:
    """The rows, once the columns of times are chosen."""
    chosen, options = ledger.chosen, ledger.options
    roles.find_count(ledger)
    sense = roles.find_events(ledger)
    if options.failure and sense is None:
        raise DataError(f"{option('failure')} needs a column of codes: pass {option('event')}")
    if options.survivors is not None:
        raise DataError(
            f"{option('survivors')} is for a column that counts the failures at each time"
        )
    numbers = timed_rows(ledger, ages)
    fields = {role: column.values for role, column in numbers.items()}
    if "count" in chosen:
        fields["count"], marked, _ = ledger.numbers(chosen["count"])
        ledger.reject(marked, chosen["count"], ONLY_TIMES)
        _require(ledger, "count", fields["count"])

    column, outcome = chosen.get("event", chosen.get("censored", -1)), None
    if sense is not None:
        outcome = events.read_events(ledger.table, column, sense, options.failure)
        if "count" in fields:
            fields["count"] = _with_ends_of_records(ledger, fields["count"], outcome, column)
    if "time" in fields:
        outcome = _with_marks(ledger, numbers["time"], outcome, column)
        outcome = _with_upper_bounds(ledger, numbers["time"].below, outcome, column)
    elif options.runout is not None:
        raise DataError(f"{option('runout')} is for one column of times, not for intervals")
    if "inspected" in fields:
        time = fields.pop("time")
        fields |= {"lower": or_else(fields.pop("inspected"), time), "upper": time}
        outcome = None if outcome is None else np.where(outcome == Outcome.CENSORED, 0, outcome)
        ledger.remarks.append("Each failure lies between its last inspection and its time.")
    elif "time" in fields and outcome is not None and (outcome >= Outcome.LEFT).any():
        ledger.reject(outcome == Outcome.INTERVAL, column, f"needs two ends: pass {BOTH_ENDS}")
        fields |= dict.fromkeys(("lower", "upper"), fields.pop("time"))
    if "time" not in fields:
        fields |= _ends(ledger, fields["lower"], fields["upper"], outcome, column)
    elif outcome is not None:
        fields["event"] = outcome >= Outcome.FAILED
    return Rows(fields, np.arange(len(ledger.table.lines)))


def _with_ends_of_records(
    ledger: Ledger, count: np.ndarray, outcome: np.ndarray, column: int
) -> np.ndarray:
    """In a record of repairs, the row that ends a system's record counts no repairs."""
    ends = outcome < Outcome.FAILED
    if not ends.any() or count[ends].any():
        return count
    if re.search(r"\bend|repa|replac", str(ledger[column].spellings).lower()):
        ledger.remarks.append("A suspension that counts 0 is the end of one system's record.")
        return np.where(ends, 1.0, count)
    if ledger.by:
        ledger.warn(
            f"every suspension counts 0 in {ledger.table.title(ledger.chosen['count'])}, and so "
            f"adds nothing; if each ends a system's record, pass {option('count', 'none')}"
        )
    return count


def _with_upper_bounds(
    ledger: Ledger, below: np.ndarray, outcome: np.ndarray | None, column: int
) -> np.ndarray | None:
    """`<5` is a failure before 5. An indicator may call it censored, but no word suspended."""
    if not below.any():
        return outcome
    if outcome is None:
        return np.where(below, Outcome.LEFT, Outcome.FAILED)
    if column >= 0 and not ledger[column].is_flag:
        complaint = f"is a failure, but {ledger.table.title(column)} says that it was running"
        ledger.reject(below & (outcome == Outcome.RUNNING), ledger.chosen["time"], complaint)
    return np.where(below, Outcome.LEFT, outcome)


def _with_marks(
    ledger: Ledger, time: Numbers, outcome: np.ndarray | None, column: int
) -> np.ndarray | None:
    """The outcomes, together with what the times say: `120+`, an empty end, or a runout."""
    table, runout, until = ledger.table, ledger.options.runout, ledger.chosen.get("until")
    marked = time.marked & ~time.below
    running = marked
    if runout is not None:
        stop = runout if ledger.time is None else ledger.time.column.as_stored(runout)
        running = marked | (time.values >= stop)
        ledger.remarks.append(f"Times from {runout:,.10g} on are suspensions.")
    if outcome is not None:
        if (conflict := marked & (outcome >= Outcome.FAILED)).any():
            complaint = "is marked as censored" if until is None else "is no date of failure"
            complaint += f", but {table.title(column)} says that it failed"
            ledger.reject(conflict, ledger.chosen.get("time", until), complaint)  # type: ignore[arg-type]
        return np.where(running, Outcome.RUNNING, outcome)
    if until is not None and ledger.is_open("event") and not ledger[until].says(Idea.FAILURE):
        ledger.warn(
            f"every unit with an end in {table.title(until)} was taken to have failed then; pass "
            f"{option('event', 'none')} if that is right, or else name a column with "
            f"{option('event')}"
        )
    return np.where(running, Outcome.RUNNING, Outcome.FAILED) if running.any() else None


def _ends(
    ledger: Ledger, lower: np.ndarray, upper: np.ndarray, outcome: np.ndarray | None, column: int
) -> dict[str, np.ndarray]:
    """An empty end is open. A word for the outcome decides, also where the ends are equal."""
    lower, upper = or_else(lower, -np.inf), or_else(upper, np.inf)
    if outcome is None:
        return {"lower": lower, "upper": upper}
    latest = np.where(upper < np.inf, np.maximum(lower, upper), lower)
    apart = (lower < upper) & (upper < np.inf)
    between = apart & (lower > -np.inf)
    ledger.reject(
        (outcome == Outcome.EXACT) & between & (lower != 0), column, "goes with two different ends"
    )
    ledger.reject(
        (outcome == Outcome.INTERVAL) & (lower == upper), column, "goes with two equal ends"
    )
    running = (outcome == Outcome.RUNNING) | ((outcome == Outcome.CENSORED) & ~apart)
    exact = (outcome == Outcome.EXACT) | ((outcome == Outcome.FAILED) & (upper == np.inf))
    left = outcome == Outcome.LEFT
    return {
        "lower": np.select([running | exact, left & (lower != 0)], [latest, -np.inf], lower),
        "upper": np.select([running, exact | left], [np.inf, latest], upper),
    }
