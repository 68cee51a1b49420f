"""What a column holds, judged by its first and last rows."""

import functools
from collections import Counter
from collections.abc import Callable

import numpy as np

from jaxweib.reading import events, names
from jaxweib.reading.cells import (
    DURATION,
    PLAIN,
    Cell,
    bare,
    is_compact_date,
    is_date,
    is_duration,
    is_error,
    is_missing,
    is_number,
    is_serial_date,
)
from jaxweib.reading.numbers import likely_value
from jaxweib.reading.table import Column
from jaxweib.reading.vocabulary import EVENT_ROLES, Idea, ideas, role_of

JUDGED = 1000
_DATE_WORDS = names.vocabulary("date datum tarih tarihi fecha")


def judged_rows(length: int) -> np.ndarray:
    """Suspensions and their counts tend to come last."""
    if length <= JUDGED:
        return np.arange(length)
    return np.r_[: JUDGED // 2, length - JUDGED // 2 : length]


class Contents:
    """The evidence on one column."""

    def __init__(self, column: Column) -> None:
        self.column, self.name = column, column.name
        self.role, self.ideas = role_of(column.name), ideas(column.name)

    def says(self, idea: Idea) -> bool:
        """Whether its name speaks of any of these."""
        return bool(self.ideas._value_ & idea._value_)  # The flags' own & is ten times slower.

    @functools.cached_property
    def rows(self) -> list[Cell]:
        values = self.column.values[judged_rows(len(self.column.values))].tolist()
        distinct = self.column.distinct
        return values if distinct is None else list(map(distinct.__getitem__, values))

    @functools.cached_property
    def cells(self) -> list[Cell]:
        """Those that are not empty. Where all are, some from further down."""
        if self.column.distinct is None:
            cells = self.known.tolist()
        else:
            absent = set(filter(is_missing, set(self.rows)))
            cells = [cell for cell in self.rows if cell == cell and cell not in absent]
        if cells or len(self.column.values) <= JUDGED:
            return cells
        return [cell for cell in self.column.coded()[0][:JUDGED] if not is_missing(cell)]

    @functools.cached_property
    def spellings(self) -> list[Cell]:
        """The different cells of the whole column, where a rare word must not be overlooked."""
        if self.column.distinct is not None:
            return [cell for cell in self.column.distinct[: 2 * JUDGED] if not is_error(cell)]
        large = self.values[np.abs(self.values) > 3]
        return large[:1].tolist() if len(large) else [*self.column.coded()[0][:50]]

    @functools.cached_property
    def kind(self) -> str:
        """What most cells are: "number", "date", "duration", "clock" (a time of day) or "text"."""
        if self.column.kind:
            return self.column.kind
        if self.column.distinct is None:
            return "number" if self.column.filled().any() else "text"
        cells = Counter(self.cells)
        if cells and all(isinstance(x, float) or PLAIN.fullmatch(x) for x in cells):
            return "number"

        def mostly(test: Callable[[Cell], bool]) -> bool:
            return 2 * sum(count for cell, count in cells.items() if test(cell)) > cells.total()

        if any(map(is_date, cells)) and mostly(lambda x: is_date(x) or is_serial_date(x)):
            return "date"
        if mostly(is_number):
            # `<50` and `>50`, with no plain number among them, name classes.
            sides = {bare(x)[1] if isinstance(x, str) else 0 for x in cells if is_number(x)}
            return "text" if -1 in sides and 0 not in sides else "number"
        cells = Counter({x: count for x, count in cells.items() if not events.is_running(x)})
        if mostly(is_date):
            return "date"
        if not mostly(is_duration):
            return "text"
        parts = filter(None, (DURATION.fullmatch(str(cell)) for cell in cells))
        return "duration" if any(x[1] or int(x[2]) > 24 for x in parts) else "clock"

    @property
    def numeric(self) -> bool:
        return self.kind == "number"

    @functools.cached_property
    def values(self) -> np.ndarray:
        """Of the judged rows. NaN stands for whatever is no number."""
        if self.column.distinct is None:
            return self.column.values[judged_rows(len(self.column.values))]
        value_of = {cell: likely_value(cell) for cell in set(self.rows)}
        return np.array([value_of.get(cell, np.nan) for cell in self.rows], float)

    @functools.cached_property
    def known(self) -> np.ndarray:
        return self.values[~np.isnan(self.values)]

    @functools.cached_property
    def whole(self) -> bool:
        """Whether it holds only such numbers as can count."""
        return self.numeric and bool((self.known == np.floor(np.abs(self.known))).all())

    @functools.cached_property
    def different(self) -> set[float]:
        return set(self.known.tolist())

    @property
    def has_levels(self) -> bool:
        return 2 * len(self.different) <= len(self.known)

    @functools.cached_property
    def dated(self) -> bool:
        """Whether it holds dates, which may be written as numbers."""
        if not self.numeric or not self.cells:
            return self.kind == "date"
        if all(map(is_compact_date, self.cells)):
            return not self.says(Idea.LABEL)
        titled = names.words(self.name)[-1:] == ["on"] or _DATE_WORDS & {*names.words(self.name)}
        return bool(titled) and not self.says(Idea.TIME) and self.may_be_serial

    @property
    def may_be_serial(self) -> bool:
        return self.numeric and all(is_serial_date(x) or events.is_running(x) for x in self.cells)

    @functools.cached_property
    def is_flag(self) -> bool:
        return not self.column.kind and events.is_flag(self.spellings)

    @functools.cached_property
    def tells_outcomes(self) -> bool:
        return self.role in EVENT_ROLES or events.states_outcomes(self.spellings)

    @property
    def is_mode(self) -> bool:
        """A bare `Mode` of numbers is more likely a way of running."""
        worded = self.says(Idea.MODE) and (self.kind == "text" or self.says(Idea.FAILURE))
        typed = self.says(Idea.FAILURE) and "type" in names.words(self.name)
        return (worded or typed) and not events.are_words(self.spellings)

    @functools.cached_property
    def numbers_rows(self) -> bool:
        """Whether it runs 1, 2, 3, perhaps with gaps where rows were taken out."""
        steps = np.diff(self.values)
        return self.whole and len(steps) > 1 and bool(steps.min() > 0 and np.mean(steps == 1) > 0.6)
