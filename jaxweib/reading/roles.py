"""Which columns hold the events, the counts, and whatever else goes with the times."""

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import events
from jaxweib.reading.contents import Contents
from jaxweib.reading.events import Outcome
from jaxweib.reading.ledger import Ledger, Rows
from jaxweib.reading.messages import option
from jaxweib.reading.scores import GUESSED, USUAL, best, scores
from jaxweib.reading.vocabulary import EVENT_ROLES, Idea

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
        ledger.choose(role, best(ledger, role))
    if len(found := best(ledger, "inspected")) == 1 and "entry" not in ledger.declined:
        ledger.choose("inspected", found)


def find_count(ledger: Ledger) -> None:
    """Two usual names are a question. Other rivals are left for a warning."""
    found = best(ledger, "count")
    ledger.choose("count", found if len(found) == 1 else best(ledger, "count", USUAL))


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

    found = ledger.free(lambda x: (x.is_mode or is_coded(x)) and names_every_failure(x))
    ledger.choose("mode", found if len(found) == 1 else [])


def find_events(ledger: Ledger) -> str | None:
    """Give out the role `event` or `censored`, and say what its codes mean, for `read_events`."""
    chosen = ledger.chosen
    given = [role for role in ("event", "censored") if role in chosen]
    if len(given) > 1:
        raise DataError(f"pass {option('event')} or {option('censored')}, not both")
    if given:
        column = ledger[chosen[given[0]]]
        if column.is_mode and ledger.is_open("mode") and column.kind == "text":
            chosen["mode"] = chosen[given[0]]
        if chosen.get("mode") == chosen[given[0]]:
            return "mode"
        return "censored" if column.role == "censored" else given[0]
    if "event" in ledger.declined:
        return None
    found = best(ledger, "event")
    if len(found) > 1 and not _agree(ledger, found):
        ledger.refuse("event", found)
    if found:
        chosen["event"] = found[0]
        seconds = [i for i, score in scores(ledger, "event").items() if score >= GUESSED]
        ledger.aside |= {i: "the same events" for i in seconds if _agree(ledger, [found[0], i])}
        return _sense(ledger[found[0]])
    modes = [chosen["mode"]] if "mode" in chosen else ledger.free(lambda x: x.is_mode)
    said = [i for i in modes if any(x != "" and events.is_running(x) for x in ledger[i].spellings)]
    if "lower" not in chosen and (
        "mode" in chosen or (len(said) == 1 and "" not in ledger[said[0]].spellings)
    ):
        chosen["event"] = (said or modes)[0]
        ledger.choose("mode", [chosen["event"]])
        return "mode"
    return None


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
