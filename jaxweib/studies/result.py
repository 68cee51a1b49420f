"""`Study`: the table of a finished study, and the ways to look at it."""

import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxweib import files
from jaxweib.arguments import distinct, flag, is_instance, listed, whole
from jaxweib.data.data import Data
from jaxweib.data.escaping import for_html, one_line
from jaxweib.errors import described, unknown_name
from jaxweib.studies import export, ranking
from jaxweib.studies.chunks import unsorted
from jaxweib.studies.design import Cell, Design
from jaxweib.studies.intervals import is_for
from jaxweib.studies.keep_rule import check_keep
from jaxweib.studies.measures import OUTCOMES, Raw, Tally, columns, medians, outcomes, tallies_of
from jaxweib.studies.sampling import samples
from jaxweib.studies.several import as_shown, size_for

if TYPE_CHECKING:
    from pandas import DataFrame

Destination = str | os.PathLike[str] | None

_KEYS = ["setting", "n", "method", "parameter"]
_IF_ASKED = ("crlb", "mean_stderr", "no_stderr", "coverage", "width", "unbounded")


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

    def __init__(
        self,
        design: Design,
        tallies: list[list[Tally]],
        raw: list[list[Raw]],
        rejections: list[Any],
    ) -> None:
        import pandas as pd

        self._design, self._raw, self._rejections = design, raw, rejections
        kinds = design.intervals_by_suffix
        parts = []
        for i, cell in enumerate(design.cells):
            setting, crlb = cell.setting, None if design.crlb is None else design.crlb[i]
            totals = _with_pairs(tallies[i], raw[i], cell, design.keep)
            for j, (method, estimator) in enumerate(design.methods.items()):
                median = medians(raw[i][j] if design.raw else None, setting, design.keep)
                given = {suffix: is_for(x, method, estimator) for suffix, x in kinds.items()}
                found = columns(totals[j], totals[0], median, setting, given, crlb)
                part = _keys(cell, method=method) | found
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
                keys = _keys(cell, method=method)
                status = pd.Categorical.from_codes(codes, OUTCOMES)
                values = dict(zip(cell.setting.true, raw.values, strict=True))
                rows = {"replicate": np.arange(cell.replicates), "status": status}
                frames.append(pd.DataFrame(keys | rows | values))
        return pd.concat(frames, ignore_index=True)

    @functools.cached_property
    def tests(self) -> "DataFrame":
        """A table of size and power, with a row for each setting, n, test and significance.

        `rejection` is the share of the `used` p-values that are at most the `significance`.
        `undefined` counts the replicates whose p-value was NaN, which are in neither part of it.
        """
        import pandas as pd

        if not self._design.tests:
            raise ValueError("this study has no tests: pass tests={label: function} to jw.study")
        rows = []
        for cell, counts in zip(self._design.cells, self._rejections, strict=True):
            for label, (used, *rejected) in zip(self._design.tests, counts.tolist(), strict=True):
                for level, count in zip(self._design.significance, rejected, strict=True):
                    share = count / used if used else np.nan
                    error = np.sqrt(share * (1 - share) / max(used, 1))
                    figures = {"significance": level, "rejection": share, "rejection_mcse": error}
                    counted = {
                        "replicates": cell.replicates,
                        "used": used,
                        "undefined": cell.replicates - used,
                    }
                    rows.append(_keys(cell, test=label) | figures | counted)
        return pd.DataFrame(rows)

    def _cell(self, n: int, setting: str | int) -> Cell:
        labels = list(dict.fromkeys(cell.setting.label for cell in self._design.cells))
        if not isinstance(setting, str):
            setting = labels[whole("setting", setting, 0, len(labels) - 1)]
        if setting not in labels:
            raise unknown_name("setting", setting, labels)
        cells = {cell.n: cell for cell in self._design.cells if cell.setting.label == setting}
        n = size_for(next(iter(cells.values())).setting.truth, n)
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
            The sample that the methods were given. In a study with tests, it is in the random order
            in which they were given it.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> int(s.sample(10, replicate=7).n)
            10
        """
        cell = self._cell(n, setting)
        index = whole("replicate", replicate, 0, cell.replicates - 1)
        data = samples(cell, index, index + 1)
        if self._design.tests:
            return unsorted(cell, data, index)[0]
        return jax.tree.map(np.asarray, data)[0].replace(ordered=False)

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
            tallies.append(tallies_of(results, cell.setting, keep))
        design = dataclasses.replace(self._design, keep=keep)
        return Study(design, tallies, self._raw, self._rejections)

    def rank(self, by: str | Sequence[str] = "mse", partial: bool = False) -> "DataFrame":
        """Order the methods by their mean rank over the settings, sizes and parameters.

        Args:
            by: A measure or a list of them. Errors and widths are ranked by their absolute value,
                `efficiency` from the greatest, and a coverage by its distance from the level. A
                method with no usable replicate in a cell comes last there.
            partial: Whether to give every rank, as papers print them.

        Returns:
            A DataFrame of the methods, best first. It has each one's `mean_rank`, how often it came
            `first`, and the share of its replicates that were `left_out`.

            With `partial`, it has a column for each method. Each cell has a row for each `measure`
            and `parameter`, then their `sum` and the `rank` of that. The last two rows, of the
            setting `overall`, hold the sum of the cells' ranks, and the rank of that sum.

        Example:
            >>> truth = jw.Weibull(shape=2.0, scale=1.0)
            >>> s = jw.study(truth, n=50, methods=["lse", "mle"], replicates=500)
            >>> s.rank("mse")["method"].tolist()
            ['mle', 'lse']
            >>> s.rank(["mse", "mre"], partial=True)[["measure", "lse", "mle"]].values[-1].tolist()
            ['rank', 2.0, 1.0]
        """
        distinct("by", measures := listed("by", by))
        ranks = ranking.partial_ranks if flag("partial", partial) else ranking.mean_ranks
        return ranks(self.table, measures, ranking.ideals(self._design))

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
            asked = [k for k in table if k.startswith(_IF_ASKED)]
            columns = ["true", "mean", "bias", "bias_mcse", "mse", "mse_mcse"]
            columns += [k for k in asked if not k.endswith("_mcse")] + ["used", "left_out"]
        for name in (columns := listed("columns", columns)):
            if name not in table:
                raise unknown_name("column", name, table.columns)
        lost = ["left_out"] if table["left_out"].any() else []
        return table[list(dict.fromkeys([*_KEYS, *columns, *lost]))]

    def _laid_out(
        self, columns: Sequence[str] | None, wide: bool, best: bool, table: "DataFrame | None"
    ) -> tuple["DataFrame", np.ndarray | None]:
        """The table to write, and which of its entries are the best."""
        methods, ideals = list(self._design.methods), ranking.ideals(self._design)
        if table is None:
            table = self._chosen(columns)
            if not flag("wide", wide):
                return table, ranking.best_in_columns(table, ideals) if flag("best", best) else None
            table = ranking.by_measure(table)
        elif not is_instance(table, "pandas", "DataFrame"):
            raise TypeError(f"table must be a DataFrame, such as s.tests, not {described(table)}")
        elif columns is not None or wide:
            raise ValueError("a table is written as it stands: leave out columns and wide")
        else:
            ideals = dict.fromkeys([*ideals, "sum", "rank"], 0.0)
        if not flag("best", best):
            return table, None
        if not {"measure", *methods} <= set(table):
            raise ValueError("best is for the study's own table, or for rank(partial=True)")
        return table, ranking.best_in_rows(table, methods, ideals)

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
        self,
        path: Destination = None,
        columns: Sequence[str] | None = None,
        digits: int = 4,
        *,
        wide: bool = False,
        best: bool = False,
        table: "DataFrame | None" = None,
    ) -> str:
        """Write the main columns of the table as Markdown.

        If any replicate was left out, a column says how many, whether or not it was named.

        Args:
            path: A file to write the text to. By default none is written.
            columns: The measures to show in place of the main ones.
            digits: The number of significant digits.
            wide: Whether to give each method a column, and each measure a row.
            best: Whether the best method's figure is bold, for each measure that `rank` takes.
            table: Another DataFrame to write instead, such as `tests` or the result of `rank`.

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
        table, marks = self._laid_out(columns, wide, best, table)
        return _written(export.as_markdown(table, _digits(digits), marks), path)

    def to_latex(
        self,
        path: Destination = None,
        columns: Sequence[str] | None = None,
        digits: int = 4,
        *,
        wide: bool = False,
        best: bool = False,
        table: "DataFrame | None" = None,
    ) -> str:
        r"""Write the main columns of the table as a LaTeX `tabular` for the booktabs package.

        If any replicate was left out, a column says how many, whether or not it was named.

        Args:
            path: A file to write the text to. By default none is written.
            columns: The measures to show in place of the main ones.
            digits: The number of significant digits.
            wide: Whether to give each method a column, and each measure a row.
            best: Whether the best method's figure is bold, for each measure that `rank` takes.
            table: Another DataFrame to write instead, such as `tests` or the result of `rank`.

        Returns:
            The text.

        Example:
            >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
            >>> print(s.to_latex(columns=["bias", "mse"], digits=3).splitlines()[0])
            \begin{tabular}{lrllrr}
        """
        table, marks = self._laid_out(columns, wide, best, table)
        return _written(export.as_latex(table, _digits(digits), marks), path)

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
        parts.append(self._losses())
        if self._design.tests:
            parts.append(export.as_text(self.tests))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        table = self._chosen(None).to_html(index=False, na_rep="", float_format="{:.4g}".format)
        html = f"{table}\n<p>{for_html(self._losses())}</p>"
        if not self._design.tests:
            return html
        return f"{html}\n{self.tests.to_html(index=False, na_rep='', float_format='{:.4g}'.format)}"


def undefined_pvalues(tests: "DataFrame") -> str:
    """A sentence on the p-values that were NaN."""
    counts = tests.drop_duplicates(["setting", "n", "test"]).groupby("test", sort=False)
    totals = counts[["undefined", "replicates"]].sum().query("undefined > 0")
    listing = ", ".join(f"{k:,} of {n:,} of {label!r}" for label, k, n in totals.itertuples())
    return f"P-values that are NaN were left out of the rates of rejection: {listing}."


def _with_pairs(tallies: list[Tally], raw: list[Raw], cell: Cell, keep: Any) -> list[Tally]:
    """Where stored chunks lack the paired sums, the single estimates can give them."""
    if not raw or not np.isnan(tallies[0].paired.size).any():
        return tallies
    again = tallies_of(raw, cell.setting, keep)
    return [old._replace(paired=new.paired) for old, new in zip(tallies, again, strict=True)]


def _keys(cell: Cell, **last: str) -> dict[str, Any]:
    scheme = {} if cell.setting.censoring is None else {"censoring": cell.setting.censoring}
    return {"setting": cell.setting.label, **scheme, "n": as_shown(cell.n), **last}


def _digits(digits: int) -> int:
    return whole("digits", digits, 1, 17)


def _written(text: str, path: Destination) -> str:
    if path is not None:
        files.write(path, text.encode())
    return text
