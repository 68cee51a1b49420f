"""From a table whose columns have roles to `Data`."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from jaxweib.data.data import Data
from jaxweib.errors import DataError
from jaxweib.reading import limits
from jaxweib.reading.cells import Cell, text_of
from jaxweib.reading.events import read_events
from jaxweib.reading.messages import option, quoted
from jaxweib.reading.names import key, vocabulary
from jaxweib.reading.numbers import Numbers, read_numbers
from jaxweib.reading.roles import Roles
from jaxweib.reading.table import Table

_SUMMARIES = vocabulary("total totals grandtotal sum mean average median stdev toplam ortalama")


def without_totals(table: Table) -> Table:
    """The table without the totals and means that spreadsheets put in its last rows."""
    keep = np.ones(len(table.lines), dtype=bool)
    for row in range(len(keep))[:-6:-1]:
        label = next((text for c in table.columns if (text := text_of(c.cell(row)))), "")
        if key(label) not in _SUMMARIES or _is_common(table, label):
            break
        keep[row] = False
        table.notes.append(f"skipped {table.place(row)}, a summary row ({quoted(label)})")
    if not (keep.any() and table.columns):
        raise DataError("there are no rows of data")
    return table.take(keep)


def _is_common(table: Table, label: str) -> bool:
    """A word on several rows names a group, such as an "average" load; it sums up nothing."""
    return any(
        (column.values == column.distinct.index(label)).sum() > 1
        for column in table.columns
        if column.distinct is not None and label in column.distinct
    )


def to_data(table: Table, roles: Roles, decimal: str | None, failure: Sequence[object]) -> Data:
    """One sample, or one for each group. Rows without a time are skipped, and noted."""
    numbers = {role: read_numbers(table, i, decimal) for role, i in roles.numbers.items()}
    ends = [numbers[role].values for role in ("time", "lower", "upper") if role in numbers]
    timeless = np.isnan(ends[0]) & np.isnan(ends[-1])
    if timeless.all():
        raise DataError("no row has a time")
    if skipped := int(timeless.sum()):
        first = table.place(int(timeless.argmax()))
        table.notes.append(
            f"skipped 1 row with a missing time ({first})"
            if skipped == 1
            else f"skipped {skipped} rows with a missing time (the first is {first})"
        )
        table = table.take(~timeless)
        numbers = {role: Numbers(*(a[~timeless] for a in n)) for role, n in numbers.items()}

    fields = _fields(table, roles, numbers, failure)
    try:
        whole = _sample(fields)
    except DataError as error:
        raise _located(error, table, roles) from None
    if not roles.by:
        return whole
    labels, members = _groups(table, roles.by)
    samples = [_sample({role: v[rows] for role, v in fields.items()}) for rows in members]
    return Data.stack(samples, groups=labels)


def _sample(fields: Mapping[str, np.ndarray]) -> Data:
    return Data(**fields) if "time" in fields else Data.intervals(**fields)


def _located(error: DataError, table: Table, roles: Roles) -> DataError:
    if (row := error.row) is None:
        return error
    cells = (f"{role} {quoted(table.text(row, i))}" for role, i in roles.numbers.items())
    return DataError(f"{table.place(row)}: {error.cause}; it has {', '.join(cells)}")


def _fields(
    table: Table, roles: Roles, numbers: Mapping[str, Numbers], failure: Sequence[object]
) -> dict[str, np.ndarray]:
    """The arguments of `Data` or of `Data.intervals`."""

    def refuse(flagged: np.ndarray, role: str, complaint: str) -> None:
        if flagged.any():
            raise DataError(f"{table.cite(int(flagged.argmax()), roles.numbers[role])} {complaint}")

    fields = {role: column.values for role, column in numbers.items()}
    for role, (values, marked) in numbers.items():
        if role != "time":
            refuse(marked, role, "is not a number; only a time can be marked as censored")
        if role in ("entry", "count"):
            remedy = f"fill it in, or pass {option(role, 'none')} to do without the column"
            refuse(np.isnan(values), role, f"gives no {role}; {remedy}")
    if failure and roles.event is None:
        raise DataError(f"{option('failure')} needs a column of codes: pass {option('event')}")

    if "cutoff" in fields:
        fields["cutoff"] = np.where(np.isnan(fields["cutoff"]), np.inf, fields["cutoff"])
    if "time" not in fields:
        for role, open_end in (("lower", -np.inf), ("upper", np.inf)):
            fields[role] = np.where(np.isnan(fields[role]), open_end, fields[role])
    elif roles.event is not None:
        fields["event"] = read_events(table, roles.event, roles.sense, failure)
        conflict = f"is marked as censored, but {table.title(roles.event)} says that it failed"
        refuse(numbers["time"].marked & fields["event"], "time", conflict)
    elif numbers["time"].marked.any():
        fields["event"] = ~numbers["time"].marked
    return fields


def _label(cell: Cell) -> str:
    """Labels that look the same are the same, whatever their spaces and accents are made of."""
    return " ".join(unicodedata.normalize("NFC", text_of(cell)).replace("\u200b", "").split())


def _groups(table: Table, by: Sequence[int]) -> tuple[tuple[str, ...], list[np.ndarray]]:
    """The groups' labels in order of first appearance, and the rows of each in the file's order."""
    group = np.zeros(len(table.lines), dtype=np.int64)
    for index in by:
        cells, codes = table.columns[index].coded()
        texts = [_label(cell) for cell in cells]
        # "NA" and "none" are fair names for a region or a treatment; only a blank has no group.
        if (blank := np.array([not text for text in texts])[codes]).any():
            raise DataError(
                f"{table.place(int(blank.argmax()))}: {table.title(index)} is empty, so the row "
                f"belongs to no group of {option('by')}"
            )
        spelling = {text: i for i, text in enumerate(texts)}
        pairs = group * len(texts) + np.array([spelling[text] for text in texts])[codes]
        _, firsts, group, sizes = np.unique(
            pairs, return_index=True, return_inverse=True, return_counts=True
        )
    limits.check_batch(len(sizes), int(sizes.max()))
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
    order = np.argsort(firsts)
    labels = (", ".join(_label(table.columns[i].cell(firsts[g])) for i in by) for g in order)
    return tuple(labels), [members[g] for g in order]
