"""A study's measures against the sample size."""

import itertools
from typing import Any

from jaxweib.data.escaping import for_matplotlib
from jaxweib.errors import unknown_name
from jaxweib.plots.canvas import axes, grid, pyplot, save
from jaxweib.studies.result import Study

_Z = 1.96
_LOGARITHMIC = ("variance", "mse", "rmse", "mae", "mre", "rel_mse", "deficiency", "rel_deficiency")
_STYLES = ("-", "--", ":", "-.")


def study(
    result: Study,
    measure: str = "mse",
    parameter: str | None = None,
    setting: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot one measure against n, with a line for each method and 95% Monte Carlo error bars.

    Args:
        result: What `jw.study` returned.
        measure: A column of its table that has a Monte Carlo error, such as `"bias"`.
        parameter: A parameter or a target. By default the first that has the measure.
        setting: One setting's label. By default all are drawn.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import jaxweib as jw
        >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=500)
        >>> jw.plot.study(s, "bias", "shape").get_ylabel()
        'bias of shape'
    """
    table = result.table
    measures = [name for name in table if f"{name}_mcse" in table]
    if measure not in measures:
        raise unknown_name("measure", measure, measures)
    for column, wanted in (("setting", setting), ("parameter", parameter)):
        if wanted is not None and wanted not in set(table[column]):
            raise unknown_name(column, wanted, table[column].unique())
        table = table if wanted is None else table[table[column] == wanted]
    parameter = table["parameter"].loc[table[measure].notna().idxmax()]
    table = table[table["parameter"] == parameter]
    # The sizes of several samples are labels, which keep the study's order.
    is_number = table["n"].dtype.kind == "i"
    table = table.sort_values("n", kind="stable") if is_number else table

    ax, settings = axes(ax), table.groupby("setting", sort=False)
    for style, (label, rows) in zip(itertools.cycle(_STYLES), settings):
        for color, (method, line) in enumerate(rows.groupby("method", sort=False)):
            name = for_matplotlib(method if len(settings) == 1 else f"{method}, {label}")
            bars = _Z * line[f"{measure}_mcse"]
            look = {"color": f"C{color}", "linestyle": style, "marker": "o", "markersize": 3}
            ax.errorbar(line["n"], line[measure], bars, label=name, capsize=2, **look)
        if "crlb" in rows and measure in ("mse", "variance"):
            bound = rows.drop_duplicates("n")
            name = "Cramér-Rao bound" if len(settings) == 1 else f"bound, {label}"
            ax.plot(bound["n"], bound["crlb"], style, color="0.4", label=for_matplotlib(name))
    if measure.endswith("bias"):
        ax.axhline(0, color="0.6", linewidth=0.8)
    if measure in _LOGARITHMIC and (table[measure] > 0).any():
        ax.set_yscale("log")
    sizes = table["n"].unique()
    if is_number:
        ax.set_xscale("log")
    if is_number and len(sizes) <= 10:
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
    overall = measure.endswith("deficiency")
    ax.set(xlabel="n", ylabel=measure if overall else for_matplotlib(f"{measure} of {parameter}"))
    if len(settings) == 1:
        ax.set_title(for_matplotlib(table["setting"].iloc[0]), fontsize="medium")
    ax.legend(fontsize="small")
    return ax


def save_figure(result: Study, path: str) -> None:
    """A row for each parameter and target: bias and MSE, or mean and variance without a truth."""
    known = result.table.groupby("parameter", sort=False)["true"].count()
    panels = grid(len(known), 2)
    for row, (parameter, count) in zip(panels, known.items(), strict=True):
        for ax, measure in zip(
            row, ("bias", "mse") if count else ("mean", "variance"), strict=True
        ):
            study(result, measure, parameter, ax=ax)
    save(panels[0, 0].figure, path)
    pyplot().close(panels[0, 0].figure)
