"""Which method is best by a measure, and tables with a column for each method."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxweib.errors import unknown_name
from jaxweib.studies.design import Design

if TYPE_CHECKING:
    from pandas import DataFrame

FIT = ["setting", "n", "method"]
ROW = ["setting", "n", "parameter"]

_ERRORS = ("bias", "variance", "mse", "rmse", "mae", "mre", "rel_bias", "rel_mse")
_OF_ALL_PARAMETERS = ("deficiency", "rel_deficiency")

Ideals = Mapping[str, float]
"""For each measure that can be ranked, the value that it would have at best."""


def ideals(design: Design) -> Ideals:
    found = dict.fromkeys(_ERRORS + _OF_ALL_PARAMETERS, 0.0) | {"efficiency": np.inf}
    for suffix, options in design.intervals_by_suffix.items():
        found |= {f"coverage{suffix}": options["level"], f"width{suffix}": 0.0}
    return found


def shortfall(values: Any, ideal: float) -> Any:
    """What is ranked, the least first. Coverages of 0.94 and 0.96 tie, whatever their rounding."""
    if ideal == np.inf:
        return -values
    return abs(values - ideal).round(12) if ideal else abs(values)


def _ranks(table: "DataFrame", by: Sequence[str], best: Ideals) -> "DataFrame":
    """A row for each cell, measure, parameter and method. Ties share the mean of their ranks."""
    import pandas as pd

    parts = []
    for measure in by:
        if not isinstance(measure, str) or measure not in best:
            raise unknown_name("measure", measure, best)
        rows = table
        if measure in _OF_ALL_PARAMETERS:
            rows = table.drop_duplicates(FIT).assign(parameter="")
        rows = rows[[*ROW, "method"]].assign(size=shortfall(rows[measure], best[measure]))
        rows = rows[rows.groupby(ROW)["size"].transform("count") > 0]
        if rows.empty:
            raise ValueError(
                f"no row has a {measure} to rank: it needs true values and used replicates"
            )
        sizes = rows.groupby(ROW)["size"]
        first = rows["size"] == sizes.transform("min")
        parts.append(rows.assign(measure=measure, rank=sizes.rank(na_option="bottom"), first=first))
    return pd.concat(parts, ignore_index=True)


def mean_ranks(table: "DataFrame", by: Sequence[str], best: Ideals) -> "DataFrame":
    methods = _ranks(table, by, best).groupby("method", sort=False)
    ranking = methods.agg(mean_rank=("rank", "mean"), first=("first", "sum"))
    counts = table.drop_duplicates(FIT).groupby("method")[["used", "replicates"]].sum()
    ranking["left_out"] = 1 - counts["used"] / counts["replicates"]
    return ranking.sort_values("mean_rank", kind="stable").reset_index()


def partial_ranks(table: "DataFrame", by: Sequence[str], best: Ideals) -> "DataFrame":
    """Each cell's ranks, their sum and its rank; then the sum of those last ranks, and its rank."""
    import pandas as pd

    cell = ["setting", "n"]
    ranks = side_by_side(_ranks(table, by, best), [*cell, "measure", "parameter"], "rank")
    methods, fits = list(table["method"].unique()), table.drop_duplicates(FIT)
    sums = ranks.groupby(cell, sort=False)[methods].sum()
    summaries = {"sum": sums, "rank": sums.rank(axis=1)}
    if (lost := fits["replicates"] - fits["used"]).any():
        summaries["left_out"] = side_by_side(fits.assign(lost=lost), cell, "lost").set_index(cell)
    parts = [x.reset_index().assign(measure=name, parameter="") for name, x in summaries.items()]
    rows = fits[cell].drop_duplicates().merge(pd.concat([ranks, *parts]), how="left")
    listing = rows[ranks.columns].to_numpy().tolist()
    overall = summaries["rank"].sum()
    listing += [
        ["overall", None, "sum", "", *overall],
        ["overall", None, "rank", "", *overall.rank()],
    ]
    return pd.DataFrame(listing, columns=ranks.columns).assign(n=pd.array([x[1] for x in listing]))


def side_by_side(rows: "DataFrame", keys: list[str], values: str) -> "DataFrame":
    """With a column for each method. Rows and columns keep the order in which they first come."""
    methods = list(rows["method"].unique())
    for label in set(keys).intersection(methods):
        raise ValueError(f"the method {label!r} has the name of a column: give it another label")
    wide = rows.pivot(index=keys, columns="method", values=values)[methods]
    return rows[keys].drop_duplicates().join(wide, on=keys).reset_index(drop=True)


def by_measure(table: "DataFrame") -> "DataFrame":
    """A row for each measure of each parameter, and a column for each method."""
    measures = [name for name in table if name not in (*ROW, "method")]
    figures = table.astype(dict.fromkeys(measures, object))
    rows = figures.melt([*ROW, "method"], measures, "measure", "figure")
    order = np.argsort(rows.groupby(ROW, sort=False).ngroup(), kind="stable")
    return side_by_side(rows.iloc[order], [*ROW, "measure"], "figure")


def best_in_columns(table: "DataFrame", best: Ideals) -> np.ndarray:
    """For a table with a row for each method, which entries are the best for their parameter."""
    marks = np.zeros(table.shape, bool)
    for place, measure in enumerate(table):
        if measure in best:
            rows = table[ROW].assign(size=shortfall(table[measure], best[measure]))
            marks[:, place] = rows["size"] == rows.groupby(ROW)["size"].transform("min")
    return marks


def best_in_rows(table: "DataFrame", methods: list[str], best: Ideals) -> np.ndarray:
    """For a table with a column for each method, which entries are the best of their row."""
    marks, places = np.zeros(table.shape, bool), np.flatnonzero(table.columns.isin(methods))
    figures = table.iloc[:, places].to_numpy(float)
    for row, measure in enumerate(table["measure"]):
        if measure in best:
            sizes = shortfall(figures[row], best[measure])
            marks[row, places] = sizes == np.fmin.reduce(sizes)
    return marks
