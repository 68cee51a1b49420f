"""Tables from pandas, Polars and Arrow."""

import numbers
import warnings
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from jaxweib.arguments import is_instance
from jaxweib.errors import DataWarning
from jaxweib.reading import limits, names
from jaxweib.reading.cells import Cell
from jaxweib.reading.index import without_idle_levels
from jaxweib.reading.options import Options
from jaxweib.reading.table import Column, Table

_FRAMES = {"pandas": ["DataFrame"], "polars": ["DataFrame"], "pyarrow": ["Table", "RecordBatch"]}


def is_frame(source: Any) -> bool:
    return any(is_instance(source, package, *names) for package, names in _FRAMES.items())


def tally_as_frame(source: Any) -> Any:
    """What `value_counts` gives as a table, since its values are no times. Others are unchanged."""
    if not is_instance(source, "pandas", "Series", "DataFrame"):
        return source
    frame = source.to_frame() if source.ndim == 1 and source.name == "count" else source
    if list(getattr(frame, "columns", ())) != ["count"] or frame.index.dtype.kind not in "fium":
        return source
    if frame.index.name is not None:
        return frame
    is_row_numbers = np.array_equal(frame.index, np.arange(len(frame)))
    if not is_row_numbers and frame["count"].is_monotonic_decreasing:
        warnings.warn(
            "the values called 'count' were taken for the times; if they count the times in the "
            "index, name that with rename_axis('time')",
            DataWarning,
            stacklevel=4,
        )
    return source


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
    precision = _precision(series.dtype)
    if series.dtype.kind in "fiu" and not labels:
        gaps = {} if isinstance(series.dtype, np.dtype) else {"na_value": np.nan}  # It is slow.
        return Column(name, series.to_numpy(dtype=float, **gaps), precision=precision)
    try:
        codes, found = series.factorize()
    except TypeError:  # cells that hold lists
        codes, found = series.astype(str).factorize()
    distinct = [to_cell(content) for content in found.tolist()]
    column = Column(name, codes, distinct, precision=precision)
    if labels and precision is not np.float64:
        distinct[:] = [column.as_typed(x) if isinstance(x, float) else x for x in distinct]
    if (codes < 0).any():
        return replace(
            column, values=np.where(codes < 0, len(distinct), codes), distinct=[*distinct, ""]
        )
    return column


def _precision(dtype: Any) -> type:
    """NumPy's type of the floats, which pandas may keep as categories, masked, or in Arrow."""
    dtype = getattr(getattr(dtype, "categories", None), "dtype", dtype)
    dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return dtype.type if dtype.type in (np.float16, np.float32) else np.float64


def from_frame(frame: Any, options: Options, spared: Collection[str]) -> Table:
    """A DataFrame's table, with those levels of its index that belong to it."""
    limits.check_table(*frame.shape)
    named = [(str(name).strip(), series) for name, series in frame.items()]
    for i, name in enumerate(frame.index.names):
        if name is not None and not names.matches([title for title, _ in named], name):
            named.append((str(name).strip(), frame.index.get_level_values(i).to_series()))
    labels = [names.find([title for title, _ in named], name, "by") for name in options.by]
    columns = [to_column(*pair, labels=i in labels) for i, pair in enumerate(named)]
    table = Table(columns, frame.index.to_numpy(), unit="row")
    return without_idle_levels(table, frame.shape[1], options, spared)
