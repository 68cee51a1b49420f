"""Columns of numbers, of durations or of dates, as ages."""

import functools

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import dates, names
from jaxweib.reading.ledger import Ledger
from jaxweib.reading.messages import option
from jaxweib.reading.numbers import Numbers
from jaxweib.reading.options import SECONDS

MOMENTS = ("since", "until", "as_of")


def choose_given_moments(ledger: Ledger) -> None:
    """Those of `since`, `until` and `as_of` that name a column."""
    for role in MOMENTS:
        if (given := getattr(ledger.options, role)) is not None:
            titles = ledger.table.names
            if names.matches(titles, given) or (str(given).isdigit() and len(str(given)) < 6):
                ledger.chosen[role] = names.find(titles, given, role)
            elif not any(map(str.isdigit, str(given))):
                names.find(titles, given, role)


class Ages:
    """Reads the columns of times, once their roles are settled."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.unit = ledger, ledger.options.unit or "days"
        self.converted = False

    def _is_dated(self, column: int) -> bool:
        return self.ledger[column].kind == "date" or dates.is_compact(self.ledger[column].cells)

    @functools.cached_property
    def _order(self) -> str:
        return dates.day_order(self.ledger, [*filter(self._is_dated, self.ledger.chosen.values())])

    @functools.cached_property
    def _in_numbers(self) -> bool:
        """Whether the start is a reading of a meter, or a year, so that ages are differences."""
        since = self.ledger.chosen.get("since")
        return since is not None and self.ledger[since].numeric and not self._is_dated(since)

    def _moments(self, role: str) -> np.ndarray:
        ledger, given = self.ledger, getattr(self.ledger.options, role, None)
        if role in ledger.chosen:
            if self._in_numbers:
                return ledger.numbers(ledger.chosen[role], times=True).values
            return dates.read_dates(ledger, ledger.chosen[role], self._order)
        if self._in_numbers and str(given).replace(".", "", 1).isdigit():
            return np.full(len(ledger.table.lines), float(str(given)))
        return np.full(len(ledger.table.lines), dates.one_date(role, given, ledger.options.dates))

    @functools.cached_property
    def _since(self) -> np.ndarray:
        if "since" not in self.ledger.chosen and self.ledger.options.since is None:
            raise DataError(
                f"dates become ages only from a start: pass {option('since')}, with a column "
                "or a date"
            )
        return self._moments("since")

    def _from_start(self, role: str) -> np.ndarray:
        ages = -self._since + self._moments(role)
        if not self._in_numbers:
            ages, self.converted = ages / SECONDS[self.unit], True
        return ages

    def of(self, role: str) -> Numbers:
        """The ages in the column of a role."""
        ledger, column = self.ledger, self.ledger.chosen[role]
        kind = ledger[column].kind
        if kind == "date":
            ages = self._from_start(role)
            ledger.reject(ages < 0, column, "is before the unit's start")
        elif kind in ("duration", "clock"):
            ages, self.converted = dates.read_durations(ledger, column) / SECONDS[self.unit], True
        else:
            return ledger.numbers(column, times=True)
        return Numbers(ages, np.zeros(len(ages), bool))

    def until_the_end(self) -> Numbers:
        """The ages at `until`. A unit without an end is marked as running, at `as_of`."""
        ledger, table = self.ledger, self.ledger.table
        ages = self._from_start("until")
        running = np.isnan(ages) & ~np.isnan(self._since)
        if running.any():
            if "as_of" not in ledger.chosen and ledger.options.as_of is None:
                raise DataError(
                    f"{table.place(int(running.argmax()))}: {table.title(ledger.chosen['until'])} "
                    f"is empty, so the unit was still running; pass {option('as_of')} with the "
                    "date on which that was so, as YYYY-MM-DD"
                )
            ages = np.where(running, self._from_start("as_of"), ages)
        if (early := ages < 0).any():
            row = int(early.argmax())
            end = option("as_of") if running[row] else "its end"
            raise DataError(f"{table.place(row)}: the unit starts after {end}")
        return Numbers(ages, running)

    def close(self) -> None:
        """Say what the unit is, and refuse options that had nothing to act on."""
        ledger, options = self.ledger, self.ledger.options
        if self.converted:
            ledger.remarks.append(f"Ages are in {self.unit}.")
            ledger.axis = f"Age ({self.unit})"
        elif idle := [name for name in ("unit", "dates") if getattr(options, name)]:
            raise DataError(f"{option(idle[0])} is for dates and durations, and none were read")
        if options.as_of is not None and not ("until" in ledger.chosen or options.until):
            raise DataError(f"{option('as_of')} is for ages from dates: pass {option('until')} too")
        if options.since is not None and "_since" not in vars(self):
            raise DataError(f"{option('since')} is for ages from dates: pass {option('until')} too")
