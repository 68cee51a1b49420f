"""`Data`: lifetimes with their censoring, truncation and counts, for one sample or a batch."""

import dataclasses
import operator
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxweib.arguments import is_instance
from jaxweib.data import checks, labelled
from jaxweib.data.columns import as_columns, as_positions, require_batch
from jaxweib.data.ignored import filled
from jaxweib.data.origin import Origin, cause_numbers, mode_masks, tally, warn_of_tied_modes
from jaxweib.errors import DataError
from jaxweib.numerics.arrays import as_our_copy, is_our_copy, is_traced, namespace, owned
from jaxweib.runtime.jobs import PADDERS

Column = Float[Array, "*batch n"]
AnyData = TypeVar("AnyData", bound="Data")


class Data(eqx.Module):
    """Observed lifetimes. The last axis holds the observations; leading axes are a batch.

    One concrete sample is checked at once, and a fault raises `DataError`. In a batch, or under a
    JAX transformation, a faulty sample gets the status `INVALID` when it is fitted. The columns
    are copies, so changing your arrays afterwards changes nothing.

    Args:
        time: The time of each failure or suspension. For `Data.intervals`, the lower end.
        event: 1 where the unit failed, 0 where it was still running. By default all failed.
        entry: The age at which the unit came under observation (left truncation).
        count: How many units the row stands for. A row with a count of 0 is ignored, whatever it
            holds. So is one whose time or count is masked, in a NumPy masked array.
        cutoff: The age by which the unit had to fail to be seen at all (right truncation).
        mode: The failure mode of each failed unit, as a label, for `by_mode` and
            `jw.competing_risks`.
        dim: For xarray's labelled arrays, the name of the axis that holds the observations. By
            default it is the last. Labelled columns are paired by the names of their axes.

    Attributes:
        time: The times, or the lower ends of the intervals.
        event: The column of events, or None if there is none. The same holds for the next four.
        entry: The ages of entry.
        count: The counts.
        upper: The upper ends of the intervals.
        cutoff: The cutoffs.
        cause: The place of each failure's mode among the sorted labels, from 1. It is 0 for a
            suspension and for a failure without a label, and None if no modes were given.
        covariates: The columns of a regression's design, which `jw.regress` attaches.
        groups: The label of each sample of a batch, or None. `data[label]` is that sample, and
            `data[i]` is the one at a position.
        ordered: Whether the rows are known to be sorted already.

    Example:
        >>> import jaxweib as jw
        >>> data = jw.Data([120.0, 340.0, 500.0], event=[1, 1, 0], count=[1, 2, 7])
        >>> int(data.n), int(data.failures)
        (10, 3)
    """

    time: Column
    event: Column | None
    entry: Column | None
    count: Column | None
    upper: Column | None
    cutoff: Column | None
    cause: Column | None
    covariates: tuple[Column, ...]
    groups: tuple[str, ...] | None = eqx.field(static=True)
    ordered: bool = eqx.field(static=True)

    # An entry in `__dict__` beyond the fields would change the structure of the pytree.
    __slots__ = ("_origin",)

    # Equinox's own lookup wraps each method in a module, which costs more than a small fit.
    __getattribute__ = object.__getattribute__

    def __init__(
        self,
        time: Any,
        event: Any = None,
        entry: Any = None,
        count: Any = None,
        cutoff: Any = None,
        *,
        mode: Any = None,
        dim: Hashable = None,
    ) -> None:
        given = {"time": time, "event": event, "entry": entry, "count": count, "cutoff": cutoff}
        columns, axes = as_columns(given, dim)
        checks.doubt_named_columns(time)
        vars(self).update(_BLANK, **columns)
        origin = Origin.of(given, mode, columns["time"].shape, axes)
        if origin.mode is not None:
            vars(self)["cause"] = cause_numbers([(self, origin.mode)])[0]
        object.__setattr__(self, "_origin", origin)
        checks.check_sample(self)

    @classmethod
    def _unchecked(cls, time: Any, **fields: Any) -> Self:
        """Assemble arrays that already have one shape and one floating-point type."""
        data = object.__new__(cls)
        vars(data).update(_BLANK, time=time, **fields)
        return data

    @classmethod
    def intervals(
        cls,
        lower: Any,
        upper: Any,
        entry: Any = None,
        count: Any = None,
        cutoff: Any = None,
        *,
        mode: Any = None,
        dim: Hashable = None,
    ) -> Self:
        """Make data of failures that are known only to lie between two times.

        An `upper` of infinity is right censoring. A `lower` of minus infinity, or of 0 for a
        positive family, is left censoring. Equal ends are an exact time.

        Args:
            lower: The last time at which each unit was seen to work.
            upper: The first time at which it was seen to have failed.
            entry: The age at which the unit came under observation (left truncation).
            count: How many units the row stands for.
            cutoff: The age by which the unit had to fail to be seen at all (right truncation).
            mode: The failure mode of each failed unit, as a label, for `by_mode`.
            dim: For xarray's labelled arrays, the name of the axis that holds the intervals.

        Returns:
            One sample, or a batch if the arguments have leading axes.

        Example:
            >>> data = jw.Data.intervals([0, 100, 200], [100, 200, np.inf], count=[3, 5, 12])
            >>> int(data.n), int(data.failures)
            (20, 8)
        """
        given = {"lower": lower, "upper": upper, "entry": entry, "count": count, "cutoff": cutoff}
        columns, axes = as_columns(given, dim)
        data = cls._unchecked(columns.pop("lower"), **columns)
        data = data.with_origin(Origin.of(given, mode, data.time.shape, axes))
        checks.check_sample(data)
        return data

    @classmethod
    def stack(cls, samples: Sequence[Any], groups: Sequence[str] | None = None) -> Self:
        """Join samples of different sizes into one batch.

        Args:
            samples: Each is a `Data`, or anything else that serves as one sample.
            groups: A label for each, which is kept as `data.groups`.

        Returns:
            A batch in which the shorter samples are padded with rows of count 0.

        Example:
            >>> batch = jw.Data.stack([[3.0, 5.0, 8.0], [4.0, 9.0]], groups=["old", "new"])
            >>> batch.n.tolist(), int(batch["new"].n)
            ([3.0, 2.0], 2)
        """
        samples = list(samples)
        _require_room(samples)  # Converting very many of them would take seconds.
        parts = [as_data(sample, check=False) for sample in samples]
        _require_room(parts)
        if not parts:
            raise DataError("there are no samples to stack: the list is empty")
        if groups is not None and len(groups) != len(parts):
            raise DataError(f"there are {len(groups)} group labels for {len(parts)} samples")
        axes = labelled.stacked([part.origin.axes for part in parts])
        if len({part.batch_shape for part in parts}) > 1:
            raise DataError("the samples to stack have different batch shapes")
        if any(part.upper is not None for part in parts):
            parts = [part.as_intervals() for part in parts]
        if all(part.origin.mode is not None for part in parts):
            causes = cause_numbers([(part, part.origin.mode) for part in parts])
            parts = [part.replace(cause=x) for part, x in zip(parts, causes, strict=True)]
        for name, default in _WHERE_ABSENT.items():
            if any(getattr(part, name) is not None for part in parts):
                parts = [with_column(part, name, default) for part in parts]
        rows = max(part.rows for part in parts)
        if any(part.rows < rows or part.count is not None for part in parts):
            parts = [padded_to(part, rows) for part in parts]
        xp = namespace(parts)
        parts = [part.replace(groups=None, ordered=False) for part in parts]
        batch = jax.tree.map(lambda *columns: as_our_copy(xp.stack(columns)), *parts)
        batch = batch.replace(groups=None if groups is None else tuple(map(str, groups)))
        return attached(batch, Origin(axes=axes))

    @property
    def origin(self) -> Origin:
        """What is known of where the rows came from. JAX's transformations leave it behind."""
        return getattr(self, "_origin", Origin())

    def with_origin(self, origin: Origin) -> Self:
        """Attach the account of where the rows came from, which `replace` leaves behind.

        Args:
            origin: The `origin` of data that have the same rows.

        Returns:
            The same data, with this origin.

        Example:
            >>> hours = jw.Data([48.0, 72.0], mode=["leak", "crack"])
            >>> days = hours.replace(time=hours.time / 24).with_origin(hours.origin)
            >>> days.by_mode().groups
            ('leak', 'crack')
        """
        if self.cause is not None or origin.mode is None:
            return attached(self, origin)
        return attached(self.replace(cause=cause_numbers([(self, origin.mode)])[0]), origin)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origin": self.origin}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in (_BLANK | state).items():
            object.__setattr__(self, name, value)

    @property
    def reading(self) -> str:
        """What was read: the columns' roles, the numbers of units, and the columns left unused."""
        return self.origin.reading or f"There are {tally(self)}."

    def by_mode(self) -> Self:
        """Split the data by failure mode, so that each mode can have a fit of its own.

        A unit that failed by another mode within an interval is suspended at its start. That, or a
        cutoff, would bias a mode that was fitted alone, so `jw.fit` then fits them together.

        Returns:
            A batch with a sample for each mode, in which all other units are suspended. Its
            `groups` are the modes' labels.

        Example:
            >>> import jaxweib as jw
            >>> data = jw.Data([5.0, 7.0, 9.0], event=[1, 1, 0], mode=["leak", "crack", None])
            >>> data.by_mode().groups, data.by_mode().event.tolist()
            (('leak', 'crack'), [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
        """
        masks = mode_masks(self)
        plain, samples = jax.tree.map(np.asarray, self.replace(cause=None)), []
        for own in masks.values():
            if plain.upper is None:
                samples.append(plain.replace(event=own.astype(plain.time.dtype)))
            else:
                watched_from = 0 if plain.entry is None else np.maximum(plain.entry, 0)
                alive = np.where(plain.time == -np.inf, 0, plain.time)
                alive = np.where(alive == 0, watched_from, alive)
                time, upper = np.where(own, plain.time, alive), np.where(own, plain.upper, np.inf)
                samples.append(plain.replace(time=time, upper=upper))
        origin = Origin(*self.origin[:2], by_mode=True)
        units = simplified(plain)
        if len(masks) > 1 and (units.upper is not None or units.cutoff is not None):
            cause = sum(number * own for number, own in enumerate(masks.values(), 1))
            origin = origin._replace(
                tied_modes=units.replace(cause=np.asarray(cause, units.time.dtype))
            )
        return self.stack(samples, list(masks)).with_origin(origin)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The axes before that of the observations: () for one sample."""
        return self.time.shape[:-1]

    @property
    def rows(self) -> int:
        """The length of the last axis, padding included."""
        return self.time.shape[-1]

    @property
    def lower(self) -> Column:
        """`time`, by its name in interval data."""
        return self.time

    @property
    def weight(self) -> Column:
        """The counts, 1 where none were given."""
        return namespace(self).ones_like(self.time) if self.count is None else self.count

    @property
    def failed(self) -> Bool[Array, "*batch n"]:
        """Whether the unit is known to have failed, at an exact time or in an interval."""
        if self.upper is not None:
            return self.upper < np.inf
        return namespace(self).ones_like(self.time, bool) if self.event is None else self.event != 0

    @property
    def complete(self) -> bool:
        """Whether there is no column for censoring or truncation."""
        return self.event is None and self.upper is None and not self.truncated

    @property
    def truncated(self) -> bool:
        """Whether there is a column of entry times or of cutoffs."""
        return self.entry is not None or self.cutoff is not None

    @property
    def n(self) -> Float[Array, "*batch"]:
        """The number of units in each sample."""
        if self.count is None:
            return namespace(self).full(self.batch_shape, self.rows, self.time.dtype)
        return self.count.sum(-1)

    @property
    def failures(self) -> Float[Array, "*batch"]:
        """The number of units in each sample that are known to have failed."""
        if self.event is None and self.upper is None:
            return self.n
        return (self.weight * self.failed).sum(-1)

    def __getitem__(self, index: Any) -> Self:
        """Samples of a batch, by position or by group label."""
        if not self.batch_shape:
            raise TypeError("only a batch can be indexed; the observations are in data.time")
        index = batch_index(self, index)
        part = jax.tree.map(lambda column: column[index], self).replace(groups=None)
        axes = None if is_traced(index) else self.origin.axes
        axes = None if axes is None else axes.indexed(index)
        return attached(part, Origin(tied_modes=self.origin.tied_modes, axes=axes))

    def take(self, rows: Any) -> Self:
        """Select observations by position, as for a minibatch. Every column follows.

        Args:
            rows: Positions along the last axis, which may repeat and may be traced. A negative one
                counts from the end. Leading axes of `rows` become the last axes of the batch. A
                slice or a concrete mask serves too.

        Returns:
            Those rows of each sample. A traced position that is out of range gives a row of NaN,
            so that the sample's log-likelihood is NaN and its fit is `INVALID`.

        Raises:
            IndexError: A concrete position is out of range.

        Example:
            >>> data = jw.Data([120.0, 340.0, 500.0], event=[1, 1, 0])
            >>> data.take([2, 0]).time.tolist(), data.take([2, 0]).event.tolist()
            ([500.0, 120.0], [0.0, 1.0])
        """
        rows, origin = as_positions(rows, self.rows), self.origin
        if is_traced(rows):
            part = jax.tree.map(lambda x: jnp.take(x, rows, -1, fill_value=np.nan), self)
        else:
            part = jax.tree.map(lambda x: as_our_copy(x[..., rows]), self)
        if origin.tied_modes is not None:
            origin = origin._replace(tied_modes=origin.tied_modes.take(rows))
        if is_traced(rows) or rows.ndim > 1:
            axes = origin.axes if rows.ndim == 1 else None
            origin = origin._replace(index=None, mode=None, place=None, axes=axes)
        return attached(part.replace(ordered=False), origin.of_rows(rows))

    def broadcast_to(self, batch_shape: tuple[int, ...]) -> Self:
        """Repeat the samples to fill a larger batch.

        Args:
            batch_shape: The shape of the new batch, to which the present one must broadcast.

        Returns:
            The larger batch. If its shape is new, it has no group labels.

        Example:
            >>> jw.Data([3.0, 5.0, 8.0]).broadcast_to((4,)).time.shape
            (4, 3)
        """
        if batch_shape == self.batch_shape:
            return self
        xp, shape = namespace(self), (*batch_shape, self.rows)
        return jax.tree.map(lambda column: xp.broadcast_to(column, shape), self).replace(
            groups=None
        )

    def replace(self, **changes: Any) -> Self:
        """Copy the data with some fields changed. Nothing is checked or converted.

        Args:
            **changes: The new fields by name. A column must have the shape and the type of `time`.

        Returns:
            The copy, without the `origin`.

        Example:
            >>> hours = jw.Data([48.0, 72.0], event=[1, 0])
            >>> hours.replace(time=hours.time / 24).time.tolist()
            [2.0, 3.0]
        """
        return self._unchecked(**vars(self) | changes)

    def as_intervals(self) -> Self:
        """Express failures and suspensions as intervals.

        Returns:
            The same data, with `upper` in place of `event`. It equals `time` for a failure, and is
            infinite for a suspension.

        Example:
            >>> jw.Data([48.0, 72.0], event=[1, 0]).as_intervals().upper.tolist()
            [48.0, inf]
        """
        if self.upper is not None:
            return self
        xp, event = namespace(self), with_column(self, "event", 1.0).event
        upper = xp.where(event == 1, self.time, xp.where(event == 0, np.inf, np.nan))
        return self.replace(upper=upper.astype(self.time.dtype), event=None)


_FIELDS = [field.name for field in dataclasses.fields(Data)]
_BLANK: dict[str, Any] = dict.fromkeys(_FIELDS) | {"covariates": (), "ordered": False}
_OPTIONAL = ("event", "entry", "count", "upper", "cutoff", "cause")
_WHERE_ABSENT = {"event": 1.0, "entry": -np.inf, "cutoff": np.inf, "cause": 0.0}


unchecked_data = Data._unchecked

TABLE_READERS: list[Callable[[Any, Collection[str]], Data | None]] = []
"""Each gives the data in a table of its kind, but for the spared columns; or None for any other."""


def _require_room(samples: Sequence[Any]) -> None:
    """Refuse to stack what the memory cannot hold. Until a sample is `Data`, its length serves."""
    sizes = {x.time.size if isinstance(x, Data) else _length(x) for x in samples} or {0}
    known = [x for x in samples if isinstance(x, Data)]
    present = {name for name in _OPTIONAL if any(getattr(x, name) is not None for x in known)}
    present |= {"count"} if len(sizes) > 1 else set()
    covariates = max((len(x.covariates) for x in known), default=0)
    request = f"{len(samples):,} samples, each padded to the {max(sizes):,} rows of the largest,"
    require_batch(len(samples) * max(sizes), 1 + len(present) + covariates, request)


def _length(sample: Any) -> int:
    shape = (len(sample),) if isinstance(sample, list | tuple) else getattr(sample, "shape", ())
    return shape[0] if shape else 0


def attached(data: AnyData, origin: Origin) -> AnyData:
    """A copy of the data with this origin, and just the columns that they have."""
    data = data.replace()
    object.__setattr__(data, "_origin", origin)
    return data


def without_modes(data: Data) -> Data:
    """The same units, with nothing said of how they failed."""
    return attached(data.replace(cause=None), data.origin._replace(mode=None))


def batch_index(data: Data, index: Any) -> tuple:
    """An index into the batch axes alone, from positions or a group label."""
    if isinstance(index, str):
        if index not in (data.groups or ()):
            raise KeyError(f"no group {index!r}; the groups are {data.groups}")
        index = (data.groups or ()).index(index)
    if not is_traced(index):
        # JAX would clamp an index that is out of range, and return the wrong sample.
        np.broadcast_to(False, data.batch_shape)[index]
    return index if isinstance(index, tuple) else (index,)


def retimed(data: Data, move: Callable[[Any], Any]) -> Data:
    """Apply an increasing function to every column that holds times."""
    columns = {name: getattr(data, name) for name in ("time", "upper", "entry", "cutoff")}
    return data.replace(**{name: move(x) for name, x in columns.items() if x is not None})


def with_column(data: Data, name: str, default: float) -> Data:
    """The same data, with the column `name` filled by `default` if it is absent."""
    if getattr(data, name) is not None:
        return data
    return data.replace(**{name: namespace(data).full_like(data.time, default)})


def padded_to(data: Data, rows: int) -> Data:
    """The same data, lengthened to `rows` by repeating the last row with a count of 0."""
    xp, extra = namespace(data), (*data.batch_shape, rows - data.rows)
    if data.rows == 0 and rows:
        return jax.tree.map(lambda x: xp.zeros(extra, x.dtype), with_column(data, "count", 1.0))

    def lengthened(column: Any, filler: Any) -> Any:
        return xp.concatenate([column, xp.broadcast_to(filler, extra)], -1) if extra[-1] else column

    longer = jax.tree.map(
        lambda column: lengthened(column, column[..., -1:]), data.replace(count=None)
    )
    if data.count is not None:
        return longer.replace(count=lengthened(data.count, xp.zeros((), data.count.dtype)))
    count = (np.arange(rows) < data.rows).astype(data.time.dtype)
    return longer.replace(count=xp.broadcast_to(count, longer.time.shape))


def unpadded_to(data: Data, rows: int) -> Data:
    """Concrete samples that each have so many rows in use, without their others."""
    xp = namespace(data)
    kept = xp.argsort(data.weight == 0, axis=-1, stable=True)[..., :rows]
    data = jax.tree.map(lambda column: xp.take_along_axis(column, kept, -1), data)
    return data.replace(count=None) if (data.weight == 1).all() else data


def simplified(data: Data) -> Data:
    """The same data in the plainest form that holds it, which gives the fastest program."""
    data = _refilled(data)
    if is_traced(data):
        return data
    if data.upper is not None:
        exact = data.upper == data.time
        if (exact | ((data.upper == np.inf) & (data.time > -np.inf))).all():
            data = data.replace(event=exact.astype(data.time.dtype), upper=None)
    if data.event is not None and (data.event == 1).all():
        data = data.replace(event=None)
    if data.entry is not None and (data.entry == -np.inf).all():
        data = data.replace(entry=None)
    if data.cutoff is not None and (data.cutoff == np.inf).all():
        data = data.replace(cutoff=None)
    return data


def _refilled(data: Data, faulty_only: bool = False) -> Data:
    result = filled(data, faulty_only)
    return data if result is data else attached(result, data.origin)


PADDERS[Data] = padded_to


def as_data(
    data: Any, check: bool = True, spared: Collection[str] = (), dim: Hashable = None
) -> Data:
    """Whatever serves as data, as a `Data` whose ignored rows hold no faults.

    The `spared` columns of a table have another use. `dim` is that of `Data`.
    """
    return _refilled(_converted(data, check, spared, dim), faulty_only=True)


def _converted(data: Any, check: bool, spared: Collection[str], dim: Hashable) -> Data:
    if isinstance(data, Data):
        if dim is not None and dim != getattr(data.origin.axes, "along", None):
            raise DataError(
                f"the observations of a jw.Data already lie along its last axis: pass dim={dim!r} "
                "to jw.Data itself"
            )
        if data.origin.tied_modes is not None:
            warn_of_tied_modes(data.origin.tied_modes)
        return _with_own_columns(data)
    for reader in TABLE_READERS if dim is None else ():
        if (table := reader(data, spared)) is not None:
            return table
    if dim is None and is_instance(data, "scipy", "CensoredData"):
        return _from_scipy(data)
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise DataError(
            f"the data are the text {data!r}: read a file with jw.read, "
            "or a bundled data set with jw.datasets.load"
        )
    columns, axes = as_columns({"time": data}, dim, copy=owned)
    result = unchecked_data(**columns)
    if hasattr(data, "iloc"):
        result = attached(result, Origin(index=data.index))
    if axes is not None:
        result = attached(result, Origin(axes=axes))
    if dim is None:
        checks.refuse_time_event_pairs(result.time)
    if isinstance(data, list | tuple):
        checks.doubt_time_event_rows(result.time)
    if check:
        checks.check_sample(result)
    return result


def _with_own_columns(data: Data) -> Data:
    """`replace` and JAX's tree functions put a caller's arrays into data as they are."""
    columns, structure = jax.tree.flatten(data)
    own = [x if is_our_copy(x) else owned(x) for x in columns]
    if all(map(operator.is_, own, columns)):
        return data
    return attached(jax.tree.unflatten(structure, own), data.origin)


def _from_scipy(data: Any) -> Data:
    # SciPy has no public view of these four arrays.
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]])
    return simplified(Data.intervals(lower, upper))
