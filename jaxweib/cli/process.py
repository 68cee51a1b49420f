"""Analyse the failures of a repairable system, or of several alike.

FILE holds the times between failures in their order, or with --cumulative the ages at failure.
A last row that is censored is a gap still running. With --by, each group is a system, and all
share their parameters. The report tests for a trend, ranks the processes, and forecasts the next
failure from the best.

    jaxweib process engine.csv
    jaxweib process fleet.csv --by machine --time age --cumulative --end 5000
    jaxweib process engine.csv --process doubly_geometric --family weibull --fixed a=0.9
"""

import argparse
import contextlib
import os
import textwrap
from typing import Any

import numpy as np

from jaxweib import plots
from jaxweib.cli import answers, options, output
from jaxweib.cli.tables import print_tables, to_precision
from jaxweib.cli.wording import advice_in_flags
from jaxweib.data.data import Data
from jaxweib.data.escaping import one_line
from jaxweib.engineering.growth import reliability_growth
from jaxweib.engineering.repairs import mean_cumulative
from jaxweib.errors import DataError, check_level
from jaxweib.estimators.fitting import fit as fit_model
from jaxweib.estimators.result import Fit
from jaxweib.estimators.summary import aligned
from jaxweib.inference.choice.processes import FAMILIES, nested_rows, ranked_processes
from jaxweib.inference.repairable.fitted import forecast, residual_test
from jaxweib.inference.repairable.trend import trend_tests
from jaxweib.plots import canvas
from jaxweib.processes.catalogue import OVER_A_FAMILY, POISSON
from jaxweib.processes.histories import histories
from jaxweib.solvers.status import Status

_SYSTEM_COLUMNS = ("system", "machine", "engine", "vehicle", "asset")
_MOST_AGES = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_data_arguments(parser)
    add = parser.add_argument
    add("--cumulative", action="store_true", help="the times are ages at failure, not gaps")
    add("--end", metavar="AGE", help="the age at which the observation of every system ended")
    add("--process", choices=[*POISSON, *OVER_A_FAMILY], help="fit this process alone")
    add("--family", action="append", help=f"a base family (default: {', '.join(FAMILIES)})")
    add("--fixed", action="append", metavar="NAME=VALUE", help="hold a parameter of --process")
    add("--level", default="0.95", help="of the forecast's interval (default: 0.95)")
    add("--draws", type=int, default=999, help="refits for the residuals' test; 0 skips it")
    add("--seed", type=int, default=0, help="for that test and the forecast (default: 0)")
    add("--plot", metavar="IMAGE", help="draw the fit to a file, such as fit.png")
    add("--plot-kind", choices=["fit", "mean-cumulative"], default="fit", help="(default: fit)")


@advice_in_flags()
def run(args: argparse.Namespace) -> None:
    options.check_outputs(args, "plot")
    if args.plot and not os.path.splitext(args.plot)[1].strip("."):
        args.plot = args.plot.rstrip(".") + ".png"
        options.check_outputs(args, "plot")
    if args.plot:
        canvas.image_format(args.plot)
    level, families = options.number(args.level, "--level"), options.listed(args.family)
    check_level(level, "--level")
    if args.draws < 0:
        raise ValueError(f"--draws must not be negative, as {args.draws} is")
    model, fixed = _chosen(args.process, families), options.assignments(args.fixed, "--fixed")
    if fixed and model is None:
        raise ValueError("--fixed needs --process, to say whose parameter it is")
    data, table = _read(args)
    labels = table.groups or ("1",)

    report: dict[str, Any] = {"trend_tests": None}
    try:
        report["trend_tests"] = {k: x._asdict() for k, x in trend_tests(data)._asdict().items()}
    except DataError as error:
        output.note(f"no trend tests: {error}")
    if model is None:
        found = ranked_processes(data, families or FAMILIES)
        report["comparison"] = [row for row, _ in found]
        report["nested_tests"] = nested_rows(found, families or FAMILIES)
    fit: Any = found[0].fit if model is None else fit_model(model, data, fixed=fixed)
    report = _of_fit(fit, labels) | report | {"residual_test": None, "forecast": None}
    if fit.converged:
        if args.draws:
            report["residual_test"] = residual_test(fit, args.draws, args.seed)._asdict()
        waits = forecast(fit, level, args.seed)._asdict()
        report["forecast"] = [
            {"system": label, "level": level} | {k: np.ravel(x)[i] for k, x in waits.items()}
            for i, label in enumerate(labels)
        ]
    report |= _repairs(data, len(labels), level) | {"reading": table.reading}
    if args.plot and args.plot_kind == "mean-cumulative":
        ax = plots.mean_cumulative(data.with_origin(table.origin), level)
        canvas.save(ax.figure, args.plot, dpi=150)
    elif args.plot:
        canvas.save(plots.process(fit)[0].figure, args.plot, dpi=150)
    if args.json:
        output.print_json(report)
    else:
        print(_as_text(report, fit), end="\n\n")
        print_tables([answers.reading(table)])


def _repairs(data: Data, systems: int, level: float) -> dict[str, Any]:
    """The current MTBF; and for a fleet, the mean cumulative function."""
    found: dict[str, Any] = {"growth": None, "mean_cumulative": None}
    try:
        found["growth"] = reliability_growth(data, level)._asdict() | {"level": level}
    except ValueError as error:
        output.note(f"no reliability growth: {error}")
    if systems > 1:
        curve = mean_cumulative(data, level)
        rows = zip(*curve[:-2], strict=True)
        found["mean_cumulative"] = [dict(zip(curve._fields, row, strict=False)) for row in rows]
    return found


def _repairs_as_text(report: dict[str, Any]) -> list[str]:
    parts = []
    if x := report["growth"]:
        mtbf, lower, upper = to_precision([x["mtbf"], x["lower"], x["upper"]])
        bounds = "Crow's bounds" if x["method"] == "crow" else "likelihood-ratio limits"
        course = "rarer" if x["growth_rate"] > 0 else "more frequent"
        text = (
            f"By the power law, the mean time between failures at the age {x['age']:.6g} is {mtbf} "
            f"({100 * x['level']:g}% {bounds}: {lower} to {upper}). The growth rate is "
            f"{x['growth_rate']:.2f}: failures have become {course}. The trend tests say whether "
            "that is beyond chance."
        )
        parts.append(textwrap.fill(text, 100))
    if rows := report["mean_cumulative"]:
        shown = [rows[i] for i in np.unique(np.linspace(0, len(rows) - 1, _MOST_AGES).astype(int))]
        some = f", at {len(shown)} of {len(rows)} ages" * (len(rows) > len(shown))
        styles = dict.fromkeys(("mean", "lower", "upper"), ".3g")
        parts.append(
            _table(f"Mean repairs for each system{some}", shown, time=".6g", **styles, at_risk="d")
        )
    return parts


def _chosen(name: str | None, families: list[str]) -> Any:
    if name is None:
        return None
    if len(families) > (name in OVER_A_FAMILY):
        raise ValueError(f"--process {name} takes {'no' if name in POISSON else 'one'} --family")
    return POISSON.get(name) or OVER_A_FAMILY[name]((families or FAMILIES)[0])


def _read(args: argparse.Namespace) -> tuple[Data, Data]:
    """The histories, and the table that they came from."""
    if args.mode is not None:
        raise ValueError("a process counts all the repairs together: leave out --mode")
    table = options.read_data(args)
    if not args.by and os.path.isfile(args.file) and (column := _system_column(args)):
        raise DataError(
            f"the column {column} has several values, and one system's gaps would run on into the "
            f"next's: pass --by {column}"
        )
    end = None if args.end is None else options.number(args.end, "--end")
    return histories(table, end=end, cumulative=args.cumulative), table


def _system_column(args: argparse.Namespace) -> str | None:
    for column in _SYSTEM_COLUMNS:
        with contextlib.suppress(DataError), output.unshown(Warning):
            split = options.read_data(argparse.Namespace(**vars(args) | {"by": [column]}))
            if len(split.groups or ()) > 1:
                return column
    return None


def _of_fit(fit: Fit, labels: tuple[str, ...]) -> dict[str, Any]:
    record = {"process": fit.model.name, "systems": len(labels), "n": int(fit.data.n)}
    record |= {"failures": int(fit.data.failures), "status": Status(int(fit.status)).name}
    return record | {k: getattr(fit, k) for k in ("params", "stderr", "loglik", "aic", "bic")}


def _table(title: str, rows: list[dict[str, Any]], **formats: str) -> str:
    def cell(value: Any, style: str) -> str:
        return "" if value is None or value != value else one_line(format(value, style))

    body = [[cell(row[key], style) for key, style in formats.items()] for row in rows]
    return "\n".join([title, *aligned([list(formats), *body])])


def _as_text(report: dict[str, Any], fit: Fit) -> str:
    parts, test = _repairs_as_text(report), {"statistic": ".3f", "df": "d", "pvalue": ".3g"}
    if tests := report["trend_tests"]:
        rows = [{"test": name} | row for name, row in tests.items()]
        parts.append(_table("Tests for a trend", rows, test="", **test))
    if rows := report.get("comparison", []):
        figures = {"loglik": ".3f", "aic": ".2f", "delta": ".2f", "ks": ".3f"}
        parts.append(_table("Processes, best first", rows, process="", k="d", **figures, status=""))
        nested = report["nested_tests"]
        parts.append(_table("Likelihood-ratio tests", nested, restricted="", full="", **test))
    parts.append(repr(fit))
    if check := report["residual_test"]:
        known = check["pvalue_known"]
        parts.append(
            f"Residuals: KS distance {check['statistic']:.4f}, p = {check['pvalue']:.3g} "
            f"from {check['draws']:,} refits"
            + ("" if np.isnan(known) else f" ({known:.3g} if the parameters were known)")
        )
    if waits := report["forecast"]:
        title = f"The wait for the next failure, with its {100 * waits[0]['level']:g}% interval"
        figures = dict.fromkeys(("median", "lower", "upper"), ".4g")
        parts.append(_table(title, waits, system="", number="d", age=".6g", **figures))
    return "\n\n".join(parts)
