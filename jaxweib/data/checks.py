"""What makes a row of data invalid: stated once, raised for one sample and masked for a batch."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxweib.errors import DataError, DataWarning
from jaxweib.numerics.arrays import is_traced, namespace

if TYPE_CHECKING:
    from jaxweib.data.data import Data

MAX_OBSERVATIONS = 50_000_000


class Fault(NamedTuple):
    """One way for data to be wrong.

    Attributes:
        where: A mask over the rows, or one truth value for the sample as a whole.
        cause: What to tell the user; `{}` stands for the row's entry in `values`.
        values: The column to quote.
    """

    where: Any
    cause: str
    values: Any = None


def faults(data: Data) -> Iterator[Fault]:
    """The faults that no model could accept. A row whose count is 0 has none."""
    if data.count is None:
        yield from faults_of_rows(data)
        return
    xp, used = namespace(data), data.count != 0
    yield Fault(~xp.isfinite(data.count), "a count is NaN or infinite ({})", data.count)
    yield Fault(data.count < 0, "a count is negative ({})", data.count)
    yield Fault(~(data.count > 0).any(-1), "the data are empty: every count is 0")
    for fault in faults_of_rows(data):
        yield fault._replace(where=used & fault.where)


def faults_of_rows(data: Data) -> Iterator[Fault]:
    """What is wrong with the values in the rows, whatever their counts."""
    xp, time = namespace(data), data.time
    if data.upper is None:
        yield Fault(xp.isnan(time), "a time is NaN (missing)")
        yield Fault(xp.isinf(time), "a time is infinite ({})", time)
    else:
        yield Fault(xp.isnan(time) | xp.isnan(data.upper), "an end of an interval is NaN (missing)")
        yield Fault(data.upper < time, "upper is below lower ({})", time)
        yield Fault((time == np.inf) | (data.upper == -np.inf), "a time is infinite ({})", time)
    if data.event is not None:
        yield Fault(
            (data.event != 0) & (data.event != 1),
            "event must be 1 (failed) or 0 (still running), not {}",
            data.event,
        )
    if data.entry is not None:
        yield Fault(xp.isnan(data.entry), "an entry time is NaN (missing)")
        late = data.entry > time
        if data.upper is not None:
            # A left-censored unit failed between its entry and the upper end.
            left = ((time == 0) | (time == -np.inf)) & (data.upper < np.inf)
            late &= ~(left & (data.entry < data.upper))
        yield Fault(late, "entry ({}) is after the time", data.entry)
    if data.cutoff is not None:
        yield Fault(xp.isnan(data.cutoff), "a cutoff is NaN (missing): infinity stands for none")
        exact = data.failed if data.upper is None else data.upper == time
        yield Fault(
            (time > data.cutoff) | ((time == data.cutoff) & ~exact),
            "the unit outlived its cutoff ({}), so it could not have been seen",
            data.cutoff,
        )
        if data.entry is not None:
            yield Fault(
                data.entry >= data.cutoff, "entry ({}) is not before the cutoff", data.entry
            )


def raise_first(found: Iterable[Fault]) -> None:
    """Raise `DataError` for the earliest bad row of one concrete sample, or else for the whole."""
    present = [fault for fault in found if np.count_nonzero(fault.where)]
    in_rows = [(int(np.argmax(f.where)), k) for k, f in enumerate(present) if np.ndim(f.where)]
    if in_rows:
        row, k = min(in_rows)
        fault = present[k]
        value = "" if fault.values is None else f"{fault.values[row]:g}"
        raise DataError(fault.cause.format(value), row)
    if present:
        raise DataError(present[0].cause)


def any_fault(found: Iterable[Fault]) -> Any:
    """Whether one traced sample has any of the faults."""
    rows, whole = False, False
    for fault in found:
        if np.ndim(fault.where):
            rows = rows | fault.where
        else:
            whole = whole | fault.where
    return whole if rows is False else whole | rows.any()  # type: ignore[attr-defined]


def each_invalid(data: Data, more: Callable[[Data], Iterable[Fault]] = lambda _: ()) -> Any:
    """For each sample of a traced batch, whether it has a fault of any data, or one of `more`."""
    invalid: Callable[[Data], Any] = lambda data: any_fault([*faults(data), *more(data)])  # noqa: E731
    for _ in data.batch_shape:
        invalid = jax.vmap(invalid)
    return invalid(data)


def check_size(data: Data) -> None:
    if data.rows == 0:
        raise DataError("the data are empty: there are no observations")
    if data.rows > MAX_OBSERVATIONS:
        raise DataError(
            f"a sample of {data.rows:,} observations is over the limit of {MAX_OBSERVATIONS:,}: "
            "merge equal times into one row with count="
        )


def check_sample(data: Data) -> None:
    """Raise for data of no usable size, and for the first fault of one concrete sample."""
    check_size(data)
    if not data.batch_shape and not is_traced(data):
        raise_first(faults(data))


def refuse_time_event_pairs(array: Any) -> None:
    """A bare table of times and events would otherwise pass as a batch of samples of two."""
    if array.ndim != 2 or array.shape[1] != 2 or is_traced(array) or not len(array):
        return
    if ((array[:, 1] == 0) | (array[:, 1] == 1)).all():
        raise DataError(
            "this array has two columns and the second is all 0 and 1, like times with events: "
            "pass jw.Data(x[:, 0], event=x[:, 1]), or jw.Data(x) for a batch of samples of two"
        )


def doubt_time_event_rows(array: Any) -> None:
    """The pair (times, events) is a valid batch of two samples, but is seldom meant as one."""
    if array.ndim != 2 or len(array) != 2 or is_traced(array):
        return
    binary = [set(np.unique(row).tolist()) == {0, 1} for row in array]
    if binary == [False, True]:
        warnings.warn(
            "these are taken as two samples, but the second is all 0 and 1, like events: pass "
            "jw.Data(time, event), or jw.Data.stack(samples) for a batch",
            DataWarning,
            stacklevel=3,
        )


def doubt_named_columns(table: Any) -> None:
    """A DataFrame of units is a valid batch with a sample in each row, but is seldom meant so."""
    names = list(getattr(table, "column_names", getattr(table, "columns", ())))
    if len(names) > 1 and all(isinstance(name, str) for name in names):
        warnings.warn(
            "jw.Data takes each row of this table as a sample: use jw.read(table) to give its "
            "columns their roles, or pass table.to_numpy() for a batch",
            DataWarning,
            stacklevel=3,
        )
