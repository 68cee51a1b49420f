"""Which column holds the times, which the events, and so on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

from jaxweib.errors import DataError
from jaxweib.reading import events, names
from jaxweib.reading.cells import Cell, is_missing, is_number, text_of
from jaxweib.reading.messages import listed, option
from jaxweib.reading.table import Column, Table

_EVENT_ROLES = ("event", "censored", "either")
_IDENTIFIERS = names.vocabulary(
    "id index no nr num row obs unit item serial sample specimen rank order unnamed sira"
)
_PERHAPS_COUNTS = names.vocabulary("n number units weight weights failures")
_PERHAPS_EVENTS = names.vocabulary("mode cause state delta observed outcome")


@dataclass(frozen=True)
class Roles:
    numbers: dict[str, int]  # the columns of time or lower and upper, entry, cutoff and count
    event: int | None
    sense: str  # what 1 means in the column of events; see `read_events`
    by: list[int]


def assign_roles(table: Table, asked: Mapping[str, object], by: Sequence[object]) -> Roles:
    """Give each role the column that was asked for, or else the one that is evidently meant.

    Unused columns that may change the meaning of the times are added to the table's notes.
    """
    search = _Search(table, asked, [names.find(table.names, name, "by") for name in by])
    search.find_times()
    for role in ("entry", "cutoff", "count"):
        search.find_named(role)
    search.find_bare_count()
    event, sense = search.find_events()
    table.notes.extend(search.unused(event is not None))
    numbers = {role: i for role, i in search.chosen.items() if role not in _EVENT_ROLES}
    return Roles(numbers, event, sense, search.by)


class _Search:
    """The columns chosen so far, and those still free."""

    def __init__(self, table: Table, asked: Mapping[str, object], by: list[int]) -> None:
        self.table, self.names, self.by = table, table.names, by
        self.declined = {
            role
            for role, name in asked.items()
            if role in ("event", "entry", "cutoff", "count")
            and (name is False or (name == "none" and name not in self.names))
        }
        self.chosen = {
            role: names.find(self.names, name, role)
            for role, name in asked.items()
            if role not in self.declined
        }
        if len(set(self.chosen.values())) < len(self.chosen):
            twice = [r for r, i in self.chosen.items() if [*self.chosen.values()].count(i) > 1]
            if set(twice) != {"lower", "upper"}:
                raise DataError(f"{' and '.join(map(option, twice))} name the same column")
        self.heads = {
            i: [cell for cell in column.head() if not is_missing(cell)]
            for i, column in enumerate(table.columns)
            if column.filled().any() or names.role_of(column.name) in ("time", "lower", "upper")
        }

    def free(self) -> list[int]:
        return [i for i in self.heads if i not in self.chosen.values() and i not in self.by]

    def named(self, *roles: str) -> list[int]:
        return [i for i in self.free() if names.role_of(self.names[i]) in roles]

    def numeric(self, columns: Sequence[int]) -> list[int]:
        return [i for i in columns if 2 * sum(map(is_number, self.heads[i])) > len(self.heads[i])]

    def refuse(self, role: str, columns: Sequence[int], other_remedy: str = "") -> NoReturn:
        handles = [self.table.handle(i) for i in columns]
        raise DataError(
            f"it is unclear which column holds the {role}: {listed([str(h) for h in handles])}; "
            f"choose one, as in {option(role, handles[0])}{other_remedy}"
        )

    def find_named(self, role: str) -> None:
        found = self.named(role)
        if role in self.chosen or role in self.declined or not found:
            return
        if len(found) > 1:
            self.refuse(role, found)
        self.chosen[role] = found[0]

    def find_times(self) -> None:
        ends = {"lower", "upper"} & set(self.chosen)
        if "time" in self.chosen:
            if ends:
                raise DataError(f"pass {option('time')} or {option(ends.pop())}, not both")
            return
        named_ends = bool(self.named("lower")) + bool(self.named("upper"))
        timed = any(names.mentions_time(self.names[i]) for i in self.free()) or self.named("time")
        if not ends and (named_ends == 0 or (named_ends == 1 and timed)):
            self.chosen["time"] = self.time_column()
            return
        if not ends and self.named("time"):
            self.refuse("time", self.named("time"), f", or pass {_BOTH_ENDS} for intervals")
        for role in ("lower", "upper"):
            self.find_named(role)
            if role not in self.chosen:
                raise DataError(f"intervals need both ends: pass {_BOTH_ENDS}")

    def time_column(self) -> int:
        unnamed = [i for i in self.free() if names.role_of(self.names[i]) is None]
        usual = self.named("time")
        likely = self.numeric([i for i in unnamed if names.mentions_time(self.names[i])])
        possible = [
            i
            for i in self.numeric(unnamed)
            if not _is_identifier(self.names[i], self.heads[i])
            and not events.is_flag(self.heads[i])
        ]
        lone = unnamed if len(unnamed) == 1 else []
        if len(self.heads) == 1 and not self.named(*_EVENT_ROLES):
            lone = self.free()
        if not any(self.names) and len(self.numeric(unnamed)) > 1:
            raise DataError(
                f"there are {len(self.heads)} columns and no header; number them from 1, as in "
                f"{option('time', 1)} and {option('event', 2)}, or write one value a line"
            )
        found = self.numeric(usual) or usual or likely or possible or lone
        if len(found) > 1:
            self.refuse("time", found, f", or pass {_BOTH_ENDS} for intervals")
        if not found:
            raise DataError(
                f"no column of times was found among {listed(self.names)}; "
                f"name it with {option('time')}"
            )
        return found[0]

    def find_bare_count(self) -> None:
        """`n` is a count beside a named time; elsewhere it may be cycles, or number the rows."""
        time = self.chosen.get("time")
        if "count" in self.declined or not (time is None or names.mentions_time(self.names[time])):
            return
        for i in self.numeric(self.free()):
            texts = [text_of(cell) for cell in self.heads[i]]
            if self.names[i].lower() == "n" and "1" in texts and len(set(texts)) < len(texts):
                self.chosen.setdefault("count", i)

    def find_events(self) -> tuple[int | None, str]:
        given = [role for role in ("event", "censored") if role in self.chosen]
        if len(given) > 1:
            raise DataError(f"pass {option('event')} or {option('censored')}, not both")
        if given and "time" not in self.chosen:
            raise DataError(
                f"{option(given[0])} does not go with intervals, whose ends show the censoring: "
                "an empty or infinite upper end is a unit still running"
            )
        if given:
            column = self.chosen[given[0]]
            opposite = names.role_of(self.names[column]) == "censored"
            return column, "censored" if opposite else given[0]
        if "event" in self.declined or "time" not in self.chosen:
            return None, "event"
        found = self.named(*_EVENT_ROLES) or [
            i for i in self.free() if events.states_outcomes(self.heads[i])
        ]
        if not found:
            return None, "event"
        if len(found) > 1 and not self.agree(found):
            self.refuse("event", found)
        self.chosen["event"] = found[0]
        for repeated in found[1:]:
            del self.heads[repeated]
        return found[0], self.sense(found[0])

    def sense(self, column: int) -> str:
        role = names.role_of(self.names[column])
        return role if role in _EVENT_ROLES else "event"

    def agree(self, columns: Sequence[int]) -> bool:
        try:
            first, *rest = (events.read_events(self.table, i, self.sense(i), ()) for i in columns)
        except DataError:
            return False
        return all((first == other).all() for other in rest)

    def unused(self, has_events: bool) -> list[str]:
        notes = [
            f"{self.table.title(i)} is empty, and was not used"
            for i, name in enumerate(self.names)
            if i not in self.heads
            and not self.table.columns[i].filled().any()
            and names.role_of(name) not in (None, *self.declined)
        ]
        for i in self.free():
            name, handle, key = self.names[i], self.table.handle(i), names.key(self.names[i])
            role = names.role_of(name)
            if role in self.declined or _is_identifier("", self.heads[i]):
                continue
            counts = key in _PERHAPS_COUNTS and not events.is_flag(self.heads[i])
            if role == "count" or (counts and self.numeric([i])):
                if "count" not in self.declined and "count" not in self.chosen:
                    notes.append(
                        f"{self.table.title(i)} was not used, so each row is one unit; pass "
                        f"{option('count', handle)} if it counts units, "
                        f"or {option('count', 'none')} if not"
                    )
            elif role in ("entry", "lower", "upper") or key == "start" or "trunc" in key:
                if "entry" not in self.declined and "entry" not in self.chosen:
                    notes.append(
                        f"{self.table.title(i)} was not used; pass {option('entry', handle)} if "
                        f"it is the age at entry, {_BOTH_ENDS} if it is an end of an interval, "
                        f"or {option('entry', 'none')} if neither"
                    )
            elif "event" in self.declined:
                continue
            elif has_events or "time" not in self.chosen:
                if role in _EVENT_ROLES or "cens" in key or "susp" in key:
                    notes.append(f"{self.table.title(i)} looks like censoring, but was not used")
            elif _suggests_censoring(self.table.columns[i]):
                notes.append(
                    f"{self.table.title(i)} looks like censoring, but was not used; pass "
                    f"{option('event', handle)} if it marks failures, {option('censored', handle)} "
                    f"if it marks units still running, or {option('event', 'none')} if neither"
                )
        return notes


_BOTH_ENDS = f"{option('lower')} and {option('upper')}"


def _is_identifier(name: str, cells: Sequence[Cell]) -> bool:
    texts = [text_of(cell) for cell in cells]
    counted = ([str(i + first) for i in range(len(texts))] for first in (0, 1))
    return not _IDENTIFIERS.isdisjoint(names.words(name)) or (len(texts) > 2 and texts in counted)


def _suggests_censoring(column: Column) -> bool:
    if names.mentions_censoring(column.name) or names.key(column.name) in _PERHAPS_EVENTS:
        return True
    if column.distinct is None and (column.values > 1).any():
        return False
    cells = column.coded()[0][:2000]
    return events.is_flag(cells) or events.mentions_outcomes(cells)
