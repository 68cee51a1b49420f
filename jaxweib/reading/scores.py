"""How well a column suits each role, by its heading and by what it holds.

The best column takes a role. Whatever else scores is named in a warning, if it is a close second
or the role stays open.
"""

import re
from collections.abc import Callable

import numpy as np

from jaxweib.reading import events, names
from jaxweib.reading.contents import Contents
from jaxweib.reading.ledger import Ledger
from jaxweib.reading.vocabulary import EVENT_ROLES, Idea, only

USUAL = 100
"""The heading is a usual name of the role."""
NAMED = 80
"""The words of the heading, or of the cells, name the role."""
HINTED = 50
"""They suit the role, and others too."""
GUESSED = 40
"""Nothing speaks against it."""
DOUBTFUL = 30
"""Something does, but it would serve if it were alone."""
SUSPECT = 20
"""Never taken, and worth a warning even if another column has the role."""
POSSIBLE = 10
"""Never taken, and worth a warning while no column has the role."""
CLOSE = 10
"""A second that is no further behind than this is close."""

_MOST_FOR_A_COUNT = 100
"""Whole numbers that are all above this, under a name that says nothing, count no units."""
_CALENDAR = names.vocabulary("yy yyyy mm dd hh mn ss")
_NUMBERING = names.vocabulary("no nr num number")
_EXAMINED = names.vocabulary("inspected tested examined checked exposed trials gepruft")
_TALLIES = Idea.NUMBER | Idea.UNITS


def _time(column: Contents, ledger: Ledger) -> int:
    if column.role == "time" and column.kind != "date":
        return {"number": USUAL, "clock": SUSPECT}.get(column.kind, USUAL - 1)
    if column.kind == "duration":
        return NAMED - 2 if column.says(Idea.TIME) else GUESSED
    if column.role or not column.numeric or column.dated:
        return 0
    if _is_strength(column) and ledger.having(is_brief):
        return USUAL - 2
    if column.says(Idea.LIFE):
        if column.says(Idea.ENTRY | Idea.INSPECTION):
            return NAMED - 1 - CLOSE
        ends_in_failure = column.says(Idea.FAILURE) and only(column.name, _TO_FAILURE)
        return NAMED + CLOSE if ends_in_failure else NAMED
    if column.says(Idea.PERIOD) and column.numbers_rows and _is_life_table(ledger):
        return HINTED
    if _is_identifier(column) or column.is_flag or column.name.lower() in _CALENDAR:
        return 0
    if column.name.lower() == "year" and (np.abs(column.known - 2000) < 100).all():
        return DOUBTFUL
    if column.says(Idea.PERIOD) and not column.says(_TALLIES | Idea.ENTRY | Idea.INSPECTION):
        return HINTED
    if column.has_levels or not only(column.name, Idea.OTHER):
        return DOUBTFUL
    # Beside these, `Age` is more often a covariate.
    lived = column.name.lower() in ("t", "survival", "surv", "followup", "follow-up", "lifespan")
    return HINTED + 1 if lived else GUESSED


_TO_FAILURE = Idea.TIME | Idea.END | Idea.FAILURE


def _is_identifier(column: Contents) -> bool:
    head = column.values[:500]
    in_turn = len(head) > 2 and head[0] in (0, 1) and bool((np.diff(head) == 1).all())
    numbered = {"no", "nr", "num", "obs"} & set(names.words(column.name))
    return in_turn or bool(numbered) or column.says(Idea.IDENTIFIER)


def _is_life_table(ledger: Ledger) -> bool:
    """Beside counts of failures and of suspensions, the weeks 1, 2, 3 are ages."""
    return bool(ledger.having(_counts_failures) and ledger.having(_counts_suspensions))


def _is_strength(column: Contents) -> bool:
    """A stress that is set, and not measured, has few levels."""
    stress = re.search(r"\b([mg]pa|ksi|n/mm)", column.name.lower())
    named = bool(stress or column.says(Idea.STRENGTH))
    return named and len(set(column.values)) > 0.9 * len(column.values)


def is_brief(column: Contents) -> bool:
    """In a test of strength, `Time` is how long it took."""
    brief = names.key(column.name) in ("time", "seconds", "zeit", "temps", "tiempo", "sure")
    return brief and column.kind not in ("date", "clock")


def _event(column: Contents, ledger: Ledger) -> int:
    cells, named = column.spellings, column.role in EVENT_ROLES
    # Beside two ends, 1 may stand for any kind of censoring.
    coded = "lower" not in ledger.chosen
    if named and coded and column.kind != "date":
        return USUAL
    if column.kind in ("date", "duration", "clock"):
        return 0
    titled = named or column.says(Idea.SUSPENSION | Idea.STATE)
    if column.kind == "text":
        if events.states_outcomes(cells) or (titled and events.are_words(cells)):
            return NAMED
        marks = [cell for cell in cells if cell != ""]
        if coded and events.marks_suspensions(marks) and all(map(events.is_running, marks)):
            return HINTED
    indicator = column.says(Idea.INDICATOR) and column.says(Idea.FAILURE | Idea.SUSPENSION)
    if coded and indicator and set(column.values) == {1, 2}:
        return GUESSED
    censoring = re.search("cens|susp", names.key(column.name))
    if named or censoring or (column.whole and column.says(Idea.SUSPENSION)):
        return SUSPECT
    return POSSIBLE * _may_censor(column)


def _may_censor(column: Contents) -> bool:
    if column.is_mode and not column.is_flag:
        return any(map(events.is_running, column.spellings))
    stems = ("trunc", "surviv", "fail", "event", "status")
    if column.role in ("entry", "lower", "upper") or column.says(Idea.SUSPENSION):
        return True
    if any(word.startswith(stems) for word in names.words(column.name)):
        return True
    if column.says(Idea.STATE | Idea.MODE) and only(column.name, Idea.STATE | Idea.MODE):
        return True
    if column.numeric and (np.abs(column.values) > 1).any():
        return False
    sides = events.are_words(column.spellings) and len(column.spellings) > 1
    coded = column.numeric and set(column.values) == {-1, 0, 1}
    found = column.is_flag or coded or events.mentions_outcomes(column.spellings)
    return found or (sides and not column.says(Idea.LABEL))


def _count(column: Contents, ledger: Ledger) -> int:
    if column.role == "count":
        return USUAL
    if not column.numeric or column.says(Idea.INDICATOR):
        return 0
    if column.whole and not column.numbers_rows and _names_a_count(column, ledger):
        return NAMED
    if column.is_flag or (column.known == 1).all() or column.says(Idea.SUSPENSION):
        return 0
    weighs = names.key(column.name) in ("weight", "weights")
    return POSSIBLE * (weighs or (column.whole and _may_count(column, ledger.time)))


def _names_a_count(column: Contents, ledger: Ledger) -> bool:
    """`Unit no.` is an identifier, and `No. of cycles` a time."""
    values, words = column.values, names.words(column.name)
    if np.isnan(values).any() or column.tells_outcomes:
        return False
    if column.name.lower() == "n":  # Elsewhere it may be cycles, or number the rows.
        timed = ledger.time is None or ledger.time.says(Idea.TIME)
        return timed and 1 in values and len(set(values)) < len(values)
    things = Idea.UNITS | Idea.STATE
    has_outcomes = any(map(ledger.is_free, ledger.having(_tells_outcomes)))
    if has_outcomes or {*EVENT_ROLES, "lower"} & set(ledger.chosen):
        things |= Idea.FAILURE
    if {"count", "qty", "quantity"} & set(words):
        if words[0] in ("unit", "item"):
            things |= Idea.LABEL
    elif not column.says(things) or column.is_flag:
        return False
    return column.says(_TALLIES) and only(column.name, Idea.NUMBER | things)


def _tells_outcomes(column: Contents) -> bool:
    return column.tells_outcomes


def _may_count(column: Contents, time: Contents | None) -> bool:
    """Whole numbers may count units, unless their name or their pattern shows something else."""
    values, tallies = column.known, _TALLIES | Idea.FAILURE
    if column.says(tallies) and only(column.name, tallies | Idea.OTHER | Idea.STATE):
        # `Pump no.` numbers them, and `No. of pumps` or `Tested number` counts them.
        *_, noun, last = ["", "", *names.words(column.name.replace("#", " no "))]
        numbered = last in _NUMBERING and not noun.endswith(("s", "ed"))
        return not (numbered and column.says(Idea.OTHER) and values.min() > 0)
    if column.ideas & ~(Idea.OTHER | tallies) or re.search(r"[(\[]", column.name):
        return False
    if len(values) < max(len(column.values), 3) or values.min() > _MOST_FOR_A_COUNT:
        return False
    if values.min() == 0:  # Only a table of all the inspections has rows that count nothing.
        return time is not None and bool((np.diff(time.values) > 0).all())
    distinct, repeats = np.unique(values, return_counts=True)
    in_blocks = np.count_nonzero(np.diff(values)) + 1 == len(distinct) and repeats.min() > 1
    numbered = repeats.max() == 1 and len(values) > 3 and np.ptp(values) < len(values)
    return not (in_blocks or numbered or (values.min() > 2 and column.has_levels))


def _is_truncation(column: Contents) -> bool:
    worded = only(column.name, Idea.ENTRY | Idea.TIME | Idea.LOWER | Idea.UPPER)
    return column.says(Idea.ENTRY) and worded and column.numeric and not column.is_flag


def _entry(column: Contents, ledger: Ledger) -> int:
    if column.role == "entry":
        return USUAL
    if _is_truncation(column) and not column.says(Idea.UPPER):
        return NAMED
    return POSSIBLE * (ledger.time is not None and _may_begin(column, ledger.time))


def _may_begin(column: Contents, time: Contents) -> bool:
    """Whether it could be an age at entry, or the inspection before a failure."""
    if column.role in ("lower", "upper") or "trunc" in names.key(column.name):
        return column.kind != "date"
    if not column.numeric or column.is_flag or (column.values > time.values).any():
        return False
    begins = Idea.START | Idea.INSPECTION | Idea.ENTRY
    if column.says(begins) and not column.says(Idea.MEASURE | Idea.LABEL | Idea.NUMBER):
        return True
    # An earlier inspection is at an age at which other units were inspected too.
    if len(times := time.different) >= 30 or (column.values == time.values).all():
        return False
    ages = {age for age in column.different if age > 0}
    return len(ages) > 1 and len(ages & times) / len(ages) > 0.7


def _cutoff(column: Contents, ledger: Ledger) -> int:
    if column.role == "cutoff":
        return USUAL
    return NAMED * (_is_truncation(column) and column.says(Idea.UPPER))


def _last_inspection(column: Contents, ledger: Ledger) -> int:
    before = column.says(Idea.END) or "prev" in column.name.lower()
    if not (before and column.says(Idea.INSPECTION)) or column.says(Idea.START | Idea.NUMBER):
        return 0
    if ledger.time is None or not column.numeric or column.is_flag:
        return 0
    return NAMED * bool((column.values > ledger.time.values).mean() < 0.5)


def _tested(column: Contents, ledger: Ledger) -> int:
    """The units that were inspected, which are never fewer than those found to have failed."""
    words = set(names.words(column.name))
    if not column.whole or column.is_flag or column.numbers_rows or "by" in words:
        return 0
    sized = names.key(column.name) == "samplesize"
    if column.says(~(_TALLIES | Idea.INSPECTION | Idea.OTHER | Idea.LABEL)) and not sized:
        return 0
    if not any((ledger[i].values <= column.values).all() for i in ledger.having(_counts_failures)):
        return 0
    if words & _EXAMINED:
        return NAMED
    if sized or (only(column.name, _TALLIES) and (column.says(_TALLIES) or "total" in words)):
        return HINTED
    return POSSIBLE * (column.ideas == Idea.OTHER)


def _counts_failures(column: Contents) -> bool:
    return column.says(Idea.FAILURE) and column.whole


def _counts_suspensions(column: Contents) -> bool:
    named = column.says(Idea.SUSPENSION) and not column.says(Idea.TIME)
    return named and column.whole and not column.is_flag


_SCORERS: dict[str, Callable[[Contents, Ledger], int]] = {
    "time": _time,
    "event": _event,
    "count": _count,
    "entry": _entry,
    "cutoff": _cutoff,
    "inspected": _last_inspection,
    "tested": _tested,
}


def scores(ledger: Ledger, role: str) -> dict[int, int]:
    """The score of each free column for a role. The time comes first, as the others look at it."""
    if role not in ledger.scores:
        ledger.scores[role] = {i: _SCORERS[role](ledger[i], ledger) for i in ledger.free()}
    return {i: ledger.scores[role][i] for i in ledger.free()}


def best(ledger: Ledger, role: str, least: int = GUESSED) -> list[int]:
    """The free columns that share the highest score for a role, if it is high enough."""
    found = scores(ledger, role)
    highest = max([least, *found.values()])
    return [i for i, score in found.items() if score == highest]
