"""Columns that are covariates, and that the reader would also have given a role in the data."""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from jaxweib.data.data import Data, as_data
from jaxweib.errors import DataError, DataWarning
from jaxweib.reading.options import Options
from jaxweib.reading.reader import read_table

_KEPT = ("entry", "cutoff")
"""Without these the likelihood is wrong, and a life may well depend on them too."""

_ROLES = {
    "upper": "the ends of intervals",
    "time": "the times",
    "count": "the counts",
    "event": "the events",
    "mode": "the failure modes",
}


def as_data_beside(source: Any, covariates: set[str]) -> Data:
    """Whatever serves as data, as a `Data`. If it is a table, it may hold the covariates too."""
    if hasattr(source, "columns"):
        titles = map(str, getattr(source, "column_names", source.columns))
        covariates = only_covariates(lambda: source, {}, covariates.intersection(titles))
    return as_data(source, spared=covariates)


def only_covariates(
    source: Callable[[], Any], options: Mapping[str, Any], names: set[str]
) -> set[str]:
    """Those of the names that are to have no role in the data: all but entries and cutoffs.

    A column's role is found by reading the table with it and without it. `source()` gives the
    table anew each time, and `options` are those of `read`.
    """
    options = dict(options)

    def read_with(columns: Collection[str]) -> Data | DataError:
        spared = names.difference(columns)
        try:
            return read_table(source(), Options(**options), spared, quiet=True)[0]
        except DataError as error:
            return error

    if not names or not isinstance(without := read_with(()), Data):
        return names

    def is_unchanged(found: Data | DataError) -> bool:
        return isinstance(found, Data) and not _differences(without, found)

    def changes(group: list[str]) -> Iterator[tuple[str, Data | DataError]]:
        if is_unchanged(found := read_with(group)):
            return
        if len(group) == 1:
            yield group[0], found
        else:
            yield from changes(group[: len(group) // 2])
            yield from changes(group[len(group) // 2 :])

    if is_unchanged(with_all := read_with(names)):
        return names
    # If the times were found by elimination, every covariate would be a rival to them.
    if isinstance(with_all, DataError) and "time" not in options:
        options["time"] = without.origin.axis
        if not is_unchanged(read_with(())):
            del options["time"]
    return names - {x for x, found in changes(sorted(names)) if _keeps_role(x, without, found)}


def _keeps_role(name: str, without: Data, found: Data | DataError) -> bool:
    """From the data that were read without the column and with it. It warns of a role denied."""
    if isinstance(found, DataError):
        if re.search("entry|entered|cutoff", str(found)):
            _warn(name, f"it cannot be read as the ages of truncation ({found})")
        return False
    roles = [_ROLES[x] for x in _differences(without, found) if x not in _KEPT]
    if roles:
        _warn(name, f"it would otherwise have given {roles[0]}")
    return not roles


def _differences(first: Data, second: Data) -> list[str]:
    def column(data: Data, name: str) -> Any:
        return getattr(data.origin if name == "mode" else data, name)

    return [x for x in (*_KEPT, *_ROLES) if not np.array_equal(column(first, x), column(second, x))]


def _warn(name: str, reason: str) -> None:
    warnings.warn(
        f"the column {name!r} serves only as a covariate, and {reason}. To settle it, give it "
        "the role or decline that, with an option of jw.read or a flag of the command",
        DataWarning,
        stacklevel=2,
    )
