"""`histories`: the failures of one system or of several, as one sample."""

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.arguments import either
from jaxweib.data import checks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data, as_data, simplified
from jaxweib.data.origin import common_index, same_index
from jaxweib.errors import DataError, DataWarning
from jaxweib.processes import layout

_SUSPICIOUS_RUN = 7
"""So many gaps in increasing order arise by chance once in 5,040 times."""


def histories(
    times: Any = None,
    *,
    event: Any = None,
    system: Any = None,
    end: Any = None,
    cumulative: bool = False,
    time: Any = None,
) -> Data:
    """Join the records of repairable systems that share their parameters into one sample.

    Nothing is sorted. Systems come in the order of their first appearance.

    Args:
        times: One system's times; or a list, a dict, a matrix or a batched `Data` with one entry
            for each system; or, with `system`, the times of all systems in one column.
        event: Beside one column of times: 1 for a failure, 0 where observation ended without one.
        system: Beside one column of times: the label of each row's system.
        end: The age at which observation ended: one for all, or a list or dict with one for each
            system. The time since the last failure becomes a gap that is still running.
        cumulative: Whether the times are ages at failure, not the gaps between failures. Rows
            with entries run from a start to a stop, and are always ages.
        time: The same as `times`.

    Returns:
        The gaps of all the systems, for `jw.fit` and the other functions that take a history.

    Raises:
        DataError: A gap is negative, or the ages fall. It names the system.

    Warns:
        DataWarning: The times only rise, as ages do. To say that they are gaps, pass a `jw.Data`.

    Example:
        >>> import jaxweib as jw
        >>> data = jw.histories([[30.0, 70.0], [55.0]], cumulative=True, end=100.0)
        >>> data.time.tolist(), data.event.astype(int).tolist()
        ([30.0, 40.0, 30.0, 55.0, 45.0], [1, 1, 0, 1, 0])
    """
    times = either(time=time, times=times)
    parts = _by_system(times, event, system)
    if not parts:
        raise DataError("the data are empty: there are no systems")
    pieces = []
    for (label, part), last in zip(parts.items(), _ends(end, list(parts)), strict=True):
        try:
            pieces.append(_gaps(part, last, cumulative))
        except DataError as error:
            if len(parts) == 1:
                raise
            raise DataError(f"system {label}: {error}") from None
    # What this function returned is passed to it again, by whatever takes a history.
    is_history = isinstance(times, Data) and not times.origin.reading
    if not cumulative and not is_history and not any(map(_has_starts, parts.values())):
        _doubt_rising([gaps[failed] for gaps, failed in pieces])
    gaps, failed = (np.concatenate(columns) for columns in zip(*pieces, strict=True))
    data = simplified(Data(gaps, event=failed))
    if len(pieces) == 1:
        return data
    k = np.concatenate([np.arange(1, len(piece[0]) + 1) for piece in pieces])
    return data.replace(covariates=(k.astype(data.time.dtype),))


def _doubt_rising(systems: list[np.ndarray]) -> None:
    steps = np.concatenate([np.diff(gaps) for gaps in systems])
    if len(steps) >= _SUSPICIOUS_RUN - 1 and (steps > 0).all():
        warnings.warn(
            "every time is longer than the one before: if they are ages at failure pass "
            "cumulative=True, and if they have been sorted no process applies",
            DataWarning,
            stacklevel=3,
        )


def _by_system(times: Any, event: Any, system: Any) -> dict[Any, Any]:
    if event is not None:
        times = Data(times, event=event)
    if system is not None:
        data = as_data(times, spared={str(getattr(system, "name", ""))})
        same_index({"the times": data.origin.index, "system": common_index({"": system})})
        return _split(jax.tree.map(np.asarray, data), np.asarray(system))
    if isinstance(times, Mapping):
        return dict(times)
    if isinstance(times, list | tuple) and any(isinstance(x, Data) or np.ndim(x) for x in times):
        return dict(enumerate(times))
    data = as_data(times)
    if data.batch_shape:
        return {label: data[i] for i, label in enumerate(data.groups or range(len(data.time)))}
    return dict(enumerate(layout.systems(layout.one_history(data)) if data.covariates else [data]))


def _split(data: Data, labels: np.ndarray) -> dict[Any, Data]:
    if labels.shape != data.time.shape:
        raise DataError(f"system has shape {labels.shape}, but the times have {data.time.shape}")
    rows: dict[Any, list[int]] = {}
    for row, label in enumerate(labels.tolist()):
        if label is None or str(label) in ("", "nan", "<NA>"):
            raise DataError("the system's label is missing", row)
        rows.setdefault(label, []).append(row)
    return {label: jax.tree.map(lambda x, own=own: x[own], data) for label, own in rows.items()}  # type: ignore[misc]


def _ends(end: Any, labels: list[Any]) -> list[Any]:
    if hasattr(end, "keys"):
        if set(end.keys()) != set(labels):
            raise DataError(f"end names the systems {list(end.keys())}, but they are {labels}")
        return [end[label] for label in labels]
    if np.ndim(end) == 0:
        return [end] * len(labels)
    if len(end) != len(labels):
        raise DataError(f"end has {len(end)} ages for {len(labels)} systems")
    return list(end)


def _has_starts(part: Any) -> bool:
    return isinstance(part, Data) and part.entry is not None and bool((part.entry > 0).any())


def _without_starts(data: Data) -> Data:
    """Rows that each run from a start to a stop, as the ages at which they stop."""
    used, starts = data.weight > 0, np.maximum(np.asarray(data.entry), 0)
    apart = used & ~np.isclose(starts, np.append(0, data.time[:-1]), rtol=1e-9, atol=0)
    cause = (
        "a row starts at {}, but a system must be watched from 0 without a break, with each row "
        "starting where the one before stopped"
    )
    checks.raise_first([Fault(apart, cause, starts)])
    # A row that stops without a failure, and is continued, marks only a change of some covariate.
    kept = used & (data.failed | ~np.append(used[1:], False))
    return jax.tree.map(lambda column: column[kept], data.replace(entry=None))


def _from_ages(data: Data) -> Data:
    """Ages as gaps. A row that counts several repairs at one age gives gaps of zero."""
    backward = (data.weight > 0) & (np.diff(data.time, prepend=0) < 0)
    cause = "the cumulative times are out of order: {} is earlier than the time before"
    checks.raise_first([Fault(backward, cause, data.time)])
    data = simplified(data)
    if data.count is not None:
        several = data.failed & (data.count > 1) & (data.count % 1 == 0)
        repeats = np.where(several, data.count, data.count > 0)
        if repeats.sum() > checks.MAX_OBSERVATIONS:
            raise DataError(f"the counts pass the limit of {checks.MAX_OBSERVATIONS:,} repairs")
        data = data.replace(count=np.where(several, 1, data.count))
        data = jax.tree.map(lambda column: np.repeat(column, repeats.astype(int)), data)
    return data.replace(time=np.diff(data.time, prepend=np.zeros(1, data.time.dtype)))


def _gaps(part: Any, end: float | None, cumulative: bool) -> tuple[np.ndarray, np.ndarray]:
    """One system's gaps, and whether each ended in a failure."""
    gaps, failed, age = np.zeros(0), np.zeros(0, bool), 0.0
    if isinstance(part, Data) or np.size(part) or end is None:
        data = jax.tree.map(np.asarray, as_data(part))
        if not data.batch_shape and data.count is not None and data.count.any():
            data = data.take(data.count != 0)
        if not data.batch_shape and _has_starts(data):
            data = _from_ages(_without_starts(data))
        elif not data.batch_shape and cumulative:
            data = _from_ages(data)
        data = layout.one_history(data)
        gaps, failed, age = np.asarray(data.time), np.asarray(data.failed), float(data.time.sum())
    if end is None:
        return gaps, failed
    if not failed.all():
        raise DataError("the last gap is marked as still running: give that or end, not both")
    rest = float(end) - age
    if not -1e-12 * age <= rest < np.inf:
        raise DataError(f"end ({end:g}) must be finite and not before the last failure ({age:g})")
    return np.append(gaps, max(rest, 0.0)), np.append(failed, False)
