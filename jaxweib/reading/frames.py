"""Tables from pandas, Polars and Arrow."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from jaxweib.arguments import is_instance
from jaxweib.reading import limits
from jaxweib.reading.cells import Cell
from jaxweib.reading.table import Column, Table

_FRAMES = {"pandas": ["DataFrame"], "polars": ["DataFrame"], "pyarrow": ["Table", "RecordBatch"]}


def is_frame(source: Any) -> bool:
    return any(is_instance(source, package, *names) for package, names in _FRAMES.items())


def to_pandas(frame: Any) -> Any:
    """Polars' own conversion would need Arrow to be installed."""
    import pandas as pd

    if isinstance(frame, pd.DataFrame):
        return frame
    if hasattr(frame, "column_names"):
        return frame.to_pandas()
    columns = {x.name: x.to_list() if x.dtype.is_nested() else x.to_numpy() for x in frame}
    return pd.DataFrame(columns)


def to_cell(content: Any) -> Cell:
    """A Python object as a cell. Dates and durations become text."""
    if isinstance(content, bool | np.bool_ | np.timedelta64):
        return str(content)
    if isinstance(content, numbers.Integral) and abs(int(content)) > 2**53:
        return str(content)  # a long serial number, which a float would merge with the next
    if isinstance(content, numbers.Real | Decimal):
        return float(content) if content == content else ""
    return "" if content is None else str(content).strip()


def to_column(name: str, series: Any, *, labels: bool = False) -> Column:
    if series.dtype.kind in "mM" and not labels:
        import pandas as pd

        dated = series.dtype.kind == "M"
        spans = series
        if dated:
            spans = pd.to_datetime(series, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        seconds = spans.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        return Column(name, seconds, kind="date" if dated else "duration")
    if series.dtype.kind in "fiu" and not labels:
        return Column(name, series.to_numpy(dtype=float, na_value=np.nan))
    try:
        codes, found = series.factorize()
    except TypeError:  # cells that hold lists
        codes, found = series.astype(str).factorize()
    distinct = [to_cell(content) for content in found.tolist()]
    if (codes < 0).any():
        return Column(name, np.where(codes < 0, len(distinct), codes), [*distinct, ""])
    return Column(name, codes, distinct)


def from_frame(frame: Any, labels: list[int]) -> Table:
    """A DataFrame's table; the columns at `labels` hold groups."""
    limits.check_table(*frame.shape)
    columns = [
        to_column(str(name).strip(), frame.iloc[:, i], labels=i in labels)
        for i, name in enumerate(frame.columns)
    ]
    return Table(columns, frame.index.to_numpy(), unit="row")
