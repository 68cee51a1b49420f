"""`Study`: the table of a finished study, and the ways to look at it."""

import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxweib import files
from jaxweib.arguments import listed, whole
from jaxweib.data.data import Data
from jaxweib.data.escaping import for_html, one_line
from jaxweib.errors import unknown_name
from jaxweib.studies import export
from jaxweib.studies.design import Cell, Design
from jaxweib.studies.intervals import is_for
from jaxweib.studies.keep_rule import check_keep
from jaxweib.studies.measures import OUTCOMES, Raw, Tally, columns, medians, outcomes, tally
from jaxweib.studies.sampling import samples

if TYPE_CHECKING:
    from pandas import DataFrame

Destination = str | os.PathLike[str] | None

_KEYS = ["setting", "n", "method", "parameter"]
_RANKED = ("bias", "variance", "mse", "rmse", "mae", "rel_bias", "rel_mse")
_OVERALL = ("deficiency", "rel_deficiency")


class Study:
    """The result of `jw.study`.

    Attributes:
        table: A DataFrame with a row for each setting, n, method and parameter or target.

    Example:
        >>> import jaxweib as jw
        >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
        >>> s.table[["n", "parameter", "true"]].values.tolist()
        [[10, 'shape', 2.0], [10, 'scale', 1.0], [50, 'shape', 2.0], [50, 'scale', 1.0]]
    """

    def __init__(self, design: Design, tallies: list[list[Tally]], raw: list[list[Raw]]) -> None:
        import pandas as pd

        self._design, self._raw = design, raw
        parts = []
        for i, cell in enumerate(design.cells):
            setting, crlb = cell.setting, None if design.crlb is None else design.crlb[i]
            for j, method in enumerate(design.methods):
                median = medians(raw[i][j] if design.raw else None, setting, design.keep)
                intervals = {
                    f"_{label}" * design.labelled: is_for(options, method, design.methods[method])
                    for label, options in design.intervals.items()
                }
                found = columns(tallies[i][j], median, setting, intervals, crlb)
                part = _keys(cell, method) | found
                parts.append({k: np.broadcast_to(x, len(setting.true)) for k, x in part.items()})
        joined = {k: np.concatenate([p[k] for p in parts]) for k in parts[0]}
        self.table: DataFrame = pd.DataFrame(joined)

    def _need_raw(self) -> None:
        if not self._design.raw:
            raise ValueError("this study kept no single estimates: run it with a larger max_raw")

    @functools.cached_property
    def estimates(self) -> "DataFrame":
        """A table with a row for each fit, and its `status` in the words of the table's counts."""
        import pandas as pd

        self._need_raw()
        frames = []
        for cell, results in zip(self._design.cells, self._raw, strict=True):
            for method, raw in zip(self._design.methods, results, strict=True):
                codes = outcomes(raw, cell.setting, self._design.keep)
                keys = _keys(cell, method)
                status = pd.Categorical.from_codes(codes, OUTCOMES)
                values = dict(zip(cell.setting.true, raw.values, strict=True))
                rows = {"replicate": np.arange(cell.replicates), "status": status}
                frames.append(pd.DataFrame(keys | rows | values))
        return pd.concat(frames, ignore_index=True)

    def _cell(self, n: int, setting: str | int) -> Cell:
        labels = list(dict.fromkeys(cell.setting.label for cell in self._design.cells))
        if not isinstance(setting, str):
            setting = labels[whole("setting", setting, 0, len(labels) - 1)]
        if setting not in labels:
            raise unknown_name("setting", setting, labels)
        cells = {cell.n: cell for cell in self._design.cells if cell.setting.label == setting}
        if n not in cells:
            raise ValueError(f"the study has n = {list(cells)}, not {n!r}")
        return cells[n]

    def sample(self, n: int, replicate: int, setting: str | int = 0) -> Data:
        """Draw one replicate's sample again, to look into its fit.

        Args:
            n: One of the study's sample sizes.
            replicate: The replicate's index, from 0.
            setting: The setting's label, or its position.

        Returns:
            The sample that the methods were given.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> int(s.sample(10, replicate=7).n)
            10
        """
        cell = self._cell(n, setting)
        index = whole("replicate", replicate, 0, cell.replicates - 1)
        return jax.tree.map(np.asarray, samples(cell, index, index + 1))[0].replace(ordered=False)

    def with_keep(self, keep: Callable[..., Any] | None) -> "Study":
        """Measure the same fits under another `keep` rule. Nothing is fitted again.

        Args:
            keep: A rule as for `jw.study`, or None to keep every fit that converged.

        Returns:
            A new study with its own table.

        Raises:
            ValueError: The study had more estimates than `max_raw`, so it did not keep them.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> tame = s.with_keep(lambda estimates: estimates["shape"] < 3.5)
            >>> bool(tame.table["discarded"].any())
            True
        """
        self._need_raw()
        tallies = []
        for cell, results in zip(self._design.cells, self._raw, strict=True):
            check_keep(keep, cell.setting.true)
            tallies.append([tally(raw, cell.setting, keep) for raw in results])
        return Study(dataclasses.replace(self._design, keep=keep), tallies, self._raw)

    def rank(self, by: str = "mse") -> "DataFrame":
        """Order the methods by their mean rank over the settings, sizes and parameters.

        Args:
            by: The measure, whose absolute value is ranked. A method with no usable replicate in
                a cell comes last there.

        Returns:
            A DataFrame of the methods, best first. It has each one's `mean_rank`, how often it came
            `first`, and the share of its replicates that were `left_out`.

        Example:
            >>> truth = jw.Weibull(shape=2.0, scale=1.0)
            >>> s = jw.study(truth, n=50, methods=["lse", "mle"], replicates=500)
            >>> s.rank("mse")["method"].tolist()
            ['mle', 'lse']
        """
        if by not in _RANKED + _OVERALL:
            raise unknown_name("measure", by, _RANKED + _OVERALL)
        fits = self.table.drop_duplicates(_KEYS[:3])
        rows = (fits if by in _OVERALL else self.table).assign(size=lambda t: t[by].abs())
        cell = ["setting", "n", "parameter"]
        rows = rows[rows.groupby(cell)["size"].transform("count") > 0]
        if rows.empty:
            raise ValueError(f"no row has a {by} to rank: it needs true values and used replicates")
        sizes = rows.groupby(cell)["size"]
        rows = rows.assign(
            rank=sizes.rank(na_option="bottom"), first=rows["size"] == sizes.transform("min")
        )
        ranking = rows.groupby("method", sort=False).agg(
            mean_rank=("rank", "mean"), first=("first", "sum")
        )
        counts = fits.groupby("method")[["used", "replicates"]].sum()
        ranking["left_out"] = 1 - counts["used"] / counts["replicates"]
        return ranking.sort_values("mean_rank", kind="stable").reset_index()

    def plot(self, measure: str = "mse", parameter: str | None = None, **options: Any) -> Any:
        """Draw a measure against n, with a line for each method and Monte Carlo error bars.

        Args:
            measure: A column of the table that has a Monte Carlo error, such as `"bias"`.
            parameter: A parameter or a target. By default, the first that has the measure.
            **options: `setting` and `ax`, as for `jw.plot.study`.

        Returns:
            The Matplotlib axes.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> s.plot("bias", "shape").get_ylabel()
            'bias of shape'
        """
        from jaxweib.plots.study import study

        return study(self, measure, parameter, **options)

    def _chosen(self, columns: Sequence[str] | None) -> "DataFrame":
        table = self.table.assign(left_out=self.table["replicates"] - self.table["used"])
        if columns is None:
            asked = [k for k in table if k.startswith(("crlb", "coverage", "width", "unbounded"))]
            columns = ["true", "mean", "bias", "bias_mcse", "mse", "mse_mcse"]
            columns += [k for k in asked if not k.endswith("_mcse")] + ["used", "left_out"]
        for name in (columns := listed("columns", columns)):
            if name not in table:
                raise unknown_name("column", name, table.columns)
        lost = ["left_out"] if table["left_out"].any() else []
        return table[list(dict.fromkeys([*_KEYS, *columns, *lost]))]

    def to_csv(self, path: Destination = None) -> str:
        """Write the whole table as CSV, at full precision.

        Args:
            path: A file to write the text to. By default none is written.

        Returns:
            The text.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> s.to_csv("study.csv").split(",")[:5]
            ['setting', 'n', 'method', 'parameter', 'true']
        """
        return _written(export.as_csv(self.table), path)

    def to_markdown(
        self, path: Destination = None, columns: Sequence[str] | None = None, digits: int = 4
    ) -> str:
        """Write the main columns of the table as Markdown.

        If any replicate was left out, a column says how many, whether or not it was named.

        Args:
            path: A file to write the text to. By default none is written.
            columns: The measures to show in place of the main ones.
            digits: The number of significant digits.

        Returns:
            The text.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> print(s.to_markdown(columns=["true", "used"]), end="")
            | setting                   |    n | method | parameter | true | used |
            | ---                       | ---: | ---    | ---       | ---: | ---: |
            | weibull(shape=2, scale=1) |   10 | mle    | shape     |    2 |  500 |
            | weibull(shape=2, scale=1) |   10 | mle    | scale     |    1 |  500 |
            | weibull(shape=2, scale=1) |   50 | mle    | shape     |    2 |  500 |
            | weibull(shape=2, scale=1) |   50 | mle    | scale     |    1 |  500 |
        """
        return _written(export.as_markdown(self._chosen(columns), _digits(digits)), path)

    def to_latex(
        self, path: Destination = None, columns: Sequence[str] | None = None, digits: int = 4
    ) -> str:
        r"""Write the main columns of the table as a LaTeX `tabular` for the booktabs package.

        If any replicate was left out, a column says how many, whether or not it was named.

        Args:
            path: A file to write the text to. By default none is written.
            columns: The measures to show in place of the main ones.
            digits: The number of significant digits.

        Returns:
            The text.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> print(s.to_latex(columns=["bias", "mse"], digits=3).splitlines()[0])
            \begin{tabular}{lrllrr}
        """
        return _written(export.as_latex(self._chosen(columns), _digits(digits)), path)

    def _losses(self) -> str:
        counts = self.table.drop_duplicates(_KEYS[:3])[list(OUTCOMES)].sum()
        total, causes = counts.sum(), counts.drop("used")
        if not causes.any():
            return f"All {total:,} fits were used."
        listing = ", ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)
        return f"{causes.sum():,} of {total:,} fits were left out: {listing}."

    def __repr__(self) -> str:
        parts = [
            f"{one_line(label)}\n{export.as_text(rows.drop(columns='setting'))}"
            for label, rows in self._chosen(None).groupby("setting", sort=False)
        ]
        return "\n\n".join([*parts, self._losses()])

    def _repr_html_(self) -> str:
        table = self._chosen(None).to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return f"{table}\n<p>{for_html(self._losses())}</p>"


def _keys(cell: Cell, method: str) -> dict[str, Any]:
    scheme = {} if cell.setting.censoring is None else {"censoring": cell.setting.censoring}
    return {"setting": cell.setting.label, **scheme, "n": cell.n, "method": method}


def _digits(digits: int) -> int:
    return whole("digits", digits, 1, 17)


def _written(text: str, path: Destination) -> str:
    if path is not None:
        files.write(path, text.encode())
    return text
