"""Which columns hold the events, the counts, and whatever else goes with the times."""

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import events, names
from jaxweib.reading.contents import Contents
from jaxweib.reading.events import Outcome
from jaxweib.reading.ideas import Idea, only
from jaxweib.reading.ledger import Ledger, Rows
from jaxweib.reading.messages import option
from jaxweib.reading.times import EVENT_ROLES

_MOST_MODES = 200
_SURPYVAL = {"x": "time", "c": "censored", "n": "count", "tl": "entry", "tr": "cutoff"}
_SURPYVAL |= {"xl": "lower", "xr": "upper"}


def choose_surpyval(ledger: Ledger) -> None:
    """SurPyval's names are single letters, which mean something only all together."""
    titles = {ledger[i].name.lower(): i for i in ledger.free()}
    everything = {name.lower() for name in ledger.table.names}
    if not ("c" in titles and everything & {"x", "xl"} and titles.keys() <= _SURPYVAL.keys()):
        return
    codes = set(ledger[titles["c"]].values.tolist())
    if not codes <= {-1, 0, 1, 2} or not ledger.is_open("event") or ledger.options.failure:
        return
    for name, column in titles.items():
        ledger.choose(_SURPYVAL[name], [column])
    ledger.remarks.append("The codes are SurPyval's: 0 failed, 1 right- and -1 left-censored.")
    if codes <= {0, 1} and len(everything) == 2:
        ledger.warn(
            f"1 in {ledger.table.title(titles['c'])} was taken for a suspension, as in "
            "SurPyval; pass "
            f"{ledger.option('censored', titles['c'])} if that is right, or "
            f"{ledger.option('event', titles['c'])} if it is a failure"
        )


def find_limits(ledger: Ledger) -> None:
    """The ages at entry, the cutoffs and the last inspections."""
    for role in ("entry", "cutoff"):
        ledger.choose(role, ledger.named(role))
    allowed = Idea.ENTRY | Idea.TIME | Idea.LOWER | Idea.UPPER
    worded = ledger.free(
        lambda x: x.numeric and not x.is_flag and x.says(Idea.ENTRY) and only(x.name, allowed)
    )
    ledger.choose("entry", [i for i in worded if not ledger[i].says(Idea.UPPER)])
    ledger.choose("cutoff", [i for i in worded if ledger[i].says(Idea.UPPER)])
    if "time" not in ledger.chosen:
        return
    time = ledger[ledger.chosen["time"]].values
    found = ledger.free(
        lambda x: x.numeric and _is_last_inspection(x) and (x.values > time).mean() < 0.5
    )
    if len(found) == 1 and "entry" not in ledger.declined:
        ledger.chosen["inspected"] = found[0]


def _is_last_inspection(column: Contents) -> bool:
    before = column.says(Idea.END) or "prev" in column.name.lower()
    since = column.says(Idea.START | Idea.NUMBER)
    return column.says(Idea.INSPECTION) and before and not since and not column.is_flag


def find_count(ledger: Ledger) -> None:
    ledger.choose("count", ledger.named("count"))
    time = ledger.chosen.get("time")
    timed = time is None or ledger[time].says(Idea.TIME)
    flagged = ledger.free(lambda x: x.role in EVENT_ROLES or events.states_outcomes(x.spellings))
    of_events = bool(flagged or {"event", "censored", "lower"} & set(ledger.chosen))

    def counts(column: Contents) -> bool:
        # `Unit no.` is an identifier, and `No. of cycles` a time.
        things = Idea.UNITS | Idea.STATE | (Idea.FAILURE if of_events else Idea(0))
        if not column.whole or column.numbers_rows or np.isnan(column.values).any():
            return False
        if column.name.lower() == "n":  # Elsewhere it may be cycles, or number the rows.
            return timed and 1 in column.values and len(set(column.values)) < len(column.values)
        if {"count", "qty", "quantity"} & set(names.words(column.name)):
            things |= Idea.LABEL if names.words(column.name)[0] in ("unit", "item") else things
        elif not column.says(things) or column.is_flag:
            return False
        return column.says(Idea.NUMBER | Idea.UNITS) and only(column.name, Idea.NUMBER | things)

    found = [i for i in ledger.free(counts) if i not in flagged]
    ledger.choose("count", found if len(found) == 1 else [])


def is_mode(column: Contents) -> bool:
    """A bare `Mode` of numbers is more likely a way of running."""
    worded = column.says(Idea.MODE) and (column.kind == "text" or column.says(Idea.FAILURE))
    typed = Idea.FAILURE in column.ideas and "type" in names.words(column.name)
    return (worded or typed) and not events.are_words(column.spellings)


def find_modes(ledger: Ledger, rows: Rows) -> None:
    """Beside the events, a column of modes is kept for `by_mode`. Each failure must have one."""
    fields = rows.fields
    failed = fields["upper"] < np.inf if "upper" in fields else fields.get("event", slice(None))

    def names_every_failure(column: Contents) -> bool:
        cells, codes = column.column.coded()
        blank = np.array([events.is_running(cell) for cell in cells[:_MOST_MODES]])
        return len(cells) <= _MOST_MODES and not blank[codes[rows.source[failed]]].any()

    # Numbers may be ways of running, which every unit has.
    def is_coded(column: Contents) -> bool:
        return column.says(Idea.MODE) and column.whole and not np.all(column.values > 0)

    found = ledger.free(lambda x: (is_mode(x) or is_coded(x)) and names_every_failure(x))
    ledger.choose("mode", found if len(found) == 1 else [])


def find_events(ledger: Ledger) -> str | None:
    """Give out the role `event` or `censored`, and say what its codes mean, for `read_events`."""
    chosen = ledger.chosen
    given = [role for role in ("event", "censored") if role in chosen]
    if len(given) > 1:
        raise DataError(f"pass {option('event')} or {option('censored')}, not both")
    if given:
        column = ledger[chosen[given[0]]]
        if is_mode(column) and ledger.is_open("mode") and column.kind == "text":
            chosen["mode"] = chosen[given[0]]
        if chosen.get("mode") == chosen[given[0]]:
            return "mode"
        return "censored" if column.role == "censored" else given[0]
    if "event" in ledger.declined:
        return None
    found = _event_columns(ledger)
    if len(found) > 1 and not _agree(ledger, found):
        ledger.refuse("event", found)
    if found:
        chosen["event"] = found[0]
        ledger.aside |= dict.fromkeys(found[1:], "the same events")
        return _sense(ledger[found[0]])
    modes = [chosen["mode"]] if "mode" in chosen else ledger.free(is_mode)
    said = [i for i in modes if any(x != "" and events.is_running(x) for x in ledger[i].spellings)]
    if "lower" not in chosen and (
        "mode" in chosen or (len(said) == 1 and "" not in ledger[said[0]].spellings)
    ):
        chosen["event"] = (said or modes)[0]
        ledger.choose("mode", [chosen["event"]])
        return "mode"
    return None


def _event_columns(ledger: Ledger) -> list[int]:
    def is_worded(column: Contents) -> bool:
        named = column.role in EVENT_ROLES or column.says(Idea.SUSPENSION | Idea.STATE)
        return events.states_outcomes(column.spellings) or (
            named and events.are_words(column.spellings)
        )

    def is_remark(column: Contents) -> bool:
        """Only the suspensions are marked."""
        marks = [cell for cell in column.spellings if cell != ""]
        return events.marks_suspensions(marks) and all(map(events.is_running, marks))

    worded = ledger.free(lambda x: x.kind == "text" and is_worded(x))
    if "lower" in ledger.chosen:
        # Beside two ends, 1 may stand for any kind of censoring.
        return worded
    named = [i for i in ledger.named(*EVENT_ROLES) if ledger[i].kind != "date"]
    return named or worded or ledger.free(lambda x: x.kind == "text" and is_remark(x))


def _sense(column: Contents) -> str:
    return column.role if column.role in EVENT_ROLES else "event"


def _agree(ledger: Ledger, columns: list[int]) -> bool:
    try:
        first, *rest = (
            events.read_events(ledger.table, i, _sense(ledger[i]), ()) >= Outcome.FAILED
            for i in columns
        )
    except DataError:
        return False
    return all((first == other).all() for other in rest)
