"""Columns of numbers, of durations or of dates, as ages."""

import functools

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import dates, names
from jaxweib.reading.cells import is_compact_date, is_date, is_serial_date
from jaxweib.reading.ledger import Ledger
from jaxweib.reading.limits import MAX_COLUMNS
from jaxweib.reading.messages import option
from jaxweib.reading.numbers import Numbers
from jaxweib.reading.options import SECONDS

MOMENTS = ("since", "until", "as_of")
_SERIAL = "Dates of five digits are a spreadsheet's serial numbers."


def choose_given_moments(ledger: Ledger) -> None:
    """Those of `since`, `until` and `as_of` that name a column."""
    for role in MOMENTS:
        if (given := getattr(ledger.options, role)) is not None:
            titles = ledger.table.names
            numbered = str(given).isdigit() and int(str(given)) <= MAX_COLUMNS
            if numbered or names.matches(titles, given):
                ledger.chosen[role] = names.find(titles, given, role)
            elif not any(map(str.isdigit, str(given))):
                names.find(titles, given, role)


class Ages:
    """Reads the columns of times, once their roles are settled."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.unit = ledger, ledger.options.unit or "days"
        self.converted = False

    @functools.cached_property
    def _order(self) -> str:
        dated = [i for i in self.ledger.chosen.values() if self.ledger[i].dated]
        return dates.day_order(self.ledger, dated)

    @functools.cached_property
    def _in_numbers(self) -> bool:
        """Whether the start is a reading of a meter, or a year, so that ages are differences."""
        ledger = self.ledger
        if "since" not in ledger.chosen:
            return False
        since = ledger[ledger.chosen["since"]]
        if not since.numeric or since.dated or all(map(is_compact_date, since.cells)):
            return False
        dated = any(ledger[i].dated for i in ledger.chosen.values())
        dated |= any(is_date(str(x)) for x in (ledger.options.until, ledger.options.as_of))
        return not (since.may_be_serial and (dated or ledger.options.unit))

    def _moments(self, role: str) -> np.ndarray:
        ledger, given = self.ledger, getattr(self.ledger.options, role, None)
        if role in ledger.chosen:
            column = ledger.chosen[role]
            if self._in_numbers:
                return ledger.numbers(column, times=True).values
            if any(map(is_serial_date, ledger[column].cells)) and _SERIAL not in ledger.remarks:
                ledger.remarks.append(_SERIAL)
            return dates.read_dates(ledger, column, self._order)
        if not self._in_numbers:
            moment = dates.one_date(role, given, ledger.options.dates)
        elif str(given).replace(".", "", 1).isdigit():
            moment = float(str(given))
        else:
            raise DataError(
                f"{ledger.table.title(ledger.chosen['since'])} holds numbers that are not dates, "
                f"so {option(role)} must be such a number too"
            )
        return np.full(len(ledger.table.lines), moment)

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
        return Numbers(ages, np.zeros(len(ages), bool), np.zeros(len(ages), bool))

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
        one_date = ledger.options.as_of is not None and "as_of" not in ledger.chosen
        if one_date and (late := ages > self._from_start("as_of")).any():
            ledger.warn(
                f"{table.place(int(late.argmax()))}: the unit ends after {option('as_of')}, and "
                "was kept so, though the running units were not followed so far; pass the date "
                "of the whole record, or empty the ends that are later"
            )
        return Numbers(ages, running, np.zeros_like(running))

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
