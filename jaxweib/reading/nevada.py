"""A Nevada chart: a row for each shipment, and a column for the returns of each period."""

import numpy as np

from jaxweib.reading import names
from jaxweib.reading.cells import text_of
from jaxweib.reading.ledger import Ledger, Rows
from jaxweib.reading.vocabulary import Idea


def nevada_chart(ledger: Ledger) -> Rows | None:
    """Returns as failures at their ages in whole periods, and the rest of a shipment as running."""
    if set(ledger.chosen) - {"count"} or ledger.by or len(ledger.table.lines) < 2:
        return None
    whole = ledger.free(lambda x: x.whole and names.key(x.name) not in ("total", "sum"))
    named = [i for i in whole if ledger[i].says(Idea.SHIPMENT) and not ledger[i].says(Idea.TIME)]
    given = [ledger.chosen["count"]] if ledger.chosen else named[:1]
    shipments = given or [i for i in whole if not ledger[i].numbers_rows][:1]
    periods = [i for i in whole if shipments and i > shipments[0]]
    if len(periods) < (2 if named else 3) or any(ledger[i].role for i in periods):
        return None
    periods = list(range(periods[0], periods[-1] + 1))
    if not all(ledger[i].whole or i in ledger.empty for i in periods):
        return None
    filled = np.column_stack([~np.isnan(ledger[i].values) for i in periods])
    if named and filled.all():
        # Zeros may stand where a shipment had not yet left.
        nonzero = np.column_stack([ledger[i].values > 0 for i in periods])
        filled = filled if np.tril(nonzero, -1).any() else np.triu(filled)
    spans = _spans(ledger, filled, periods, bool(named))
    if spans is None or len(filled) < len(ledger.table.lines):
        return None

    returns = np.column_stack([ledger.counts(i) for i in periods])
    shipped = ledger.counts(shipments[0])
    left = shipped - returns.sum(1)
    if not named and (left < 0).any():
        return None
    ledger.reject(left < 0, shipments[0], "is fewer than the returns of that shipment")
    ledger.chosen.pop("count", None)
    ledger.aside |= {shipments[0]: "the shipments"} | dict.fromkeys(periods, "the returns")
    ledger.remarks.append(
        "Ages are whole periods, from 1 in the first period of a shipment's returns."
    )
    ledger.axis = "Age (periods)"
    first, stop = spans
    count = np.column_stack([returns, left])
    age = np.column_stack([np.arange(1, len(periods) + 1) - first[:, None], stop - first])
    source, period = np.nonzero(count)
    fields = {"time": age[source, period] * 1.0, "event": period < len(periods)}
    return Rows(fields | {"count": count[source, period]}, source)


def _spans(
    ledger: Ledger, filled: np.ndarray, periods: list[int], named: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """For each shipment, the column of its first period and that after its last."""
    rows, width = filled.shape
    steps, columns = np.arange(rows), np.arange(width)
    # The columns may be ages, so that each shipment has one fewer than the one before.
    lengths = np.minimum(filled[-1].sum() + steps[::-1], width)
    if lengths[-1] < width and (filled == (columns < lengths[:, None])).all():
        return np.zeros(rows, int), lengths
    if np.tril(filled, -1).any() or not (
        named or filled[np.triu(np.ones_like(filled))].mean() > 0.8
    ):
        return None
    first = np.where(filled.any(1), filled.argmax(1), width)
    if (filled != (columns >= first[:, None])).any() or (np.diff(first) < 1).any():
        first = np.minimum(steps, width)  # An empty cell is a period with no returns.
    labelled = _by_labels(ledger, periods)
    if labelled is not None and not (filled & (columns < labelled[:, None])).any():
        first = labelled
    return first, np.full(rows, width)


def _by_labels(ledger: Ledger, periods: list[int]) -> np.ndarray | None:
    """The first periods, where the rows are named as the columns are. A month may have no row."""
    titles = [names.fold(ledger[i].name) for i in periods]
    for column in ledger.free(lambda x: not x.numeric):
        labels = [names.fold(text_of(cell)) for cell in ledger[column].rows]
        if len(set(titles)) == len(titles) and set(labels[1:]) <= set(titles):
            ledger.aside[column] = "the periods of shipment"
            later = labels[0] not in titles
            return np.array([titles.index(x) + later if x in titles else 0 for x in labels])
    return None
