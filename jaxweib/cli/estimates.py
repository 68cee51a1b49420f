"""A fit's estimates, lives and confidence limits: the flags, the JSON and the tables."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxweib.cli import options, progress
from jaxweib.cli.tables import Record, Table, decimals, figure
from jaxweib.cli.wording import in_flags
from jaxweib.data.data import Data
from jaxweib.errors import DataError, FitWarning
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.result import Fit
from jaxweib.estimators.summary import concern
from jaxweib.inference.intervals import interval as intervals
from jaxweib.plots.layers import on_host
from jaxweib.solvers.status import Status

_MOST_WARNINGS = 10


def add_arguments(parser: argparse.ArgumentParser, title: str) -> None:
    group = parser.add_argument_group(title)
    group.add_argument(
        "--interval",
        choices=[*intervals.METHODS, "none"],
        default="wald",
        help="the method of the confidence limits (default: wald)",
    )
    group.add_argument("--side", choices=intervals.SIDES, default="both", help="which limits")
    group.add_argument(
        "--b-life",
        metavar="PERCENT",
        action="append",
        help="the life by which this percentage has failed, or 'none' (default: 10); "
        "several with commas",
    )
    group.add_argument(
        "--at", metavar="TIME", action="append", help="the reliability at this time; several too"
    )
    add_confidence_arguments(group)


def add_confidence_arguments(group: Any) -> None:
    group.add_argument("--level", type=_level, default=0.95, help="the confidence (default: 0.95)")
    group.add_argument("--draws", metavar="N", type=int, help="refits for bootstrap or pivots")
    group.add_argument("--seed", metavar="N", type=_seed, default=0, help="for what is random")


def _level(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"it lies between 0 and 1, such as 0.95, not {text!r}")
    return float(text)


def _seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"it is a whole number below 2^32, not {text!r}")
    return int(text)


def asked_points(args: argparse.Namespace) -> tuple[list[float], list[float]]:
    """The percentages of --b-life, and the times of --at."""
    given = [x for x in options.listed(args.b_life or ["10"]) if x.lower() != "none"]
    percents = [options.number(x.lstrip("bB").rstrip("%"), "--b-life") for x in given]
    if not all(0 < percent < 100 for percent in percents):
        raise ValueError("--b-life takes percentages between 0 and 100, such as 10 for B10")
    return percents, [options.number(x, "--at") for x in options.listed(args.at)]


def samples(data: Data) -> list[tuple[str | None, Data]]:
    """Each group's label and data; without --by, one sample with no label."""
    if not data.batch_shape:
        return [(None, data)]
    host = on_host(data)
    return [(label, host[i]) for i, label in enumerate(data.groups or ())]


def members(fit: Fit) -> list[tuple[str | None, Fit]]:
    if not fit.batch_shape:
        return [(None, fit)]
    host = on_host(fit)
    return [(label, host[i]) for i, label in enumerate(fit.data.groups or ())]


def summaries(fit: Fit) -> list[Record]:
    """What every command says of each member of a fit. Warns of those that failed."""
    records = []
    for group, one in members(fit):
        record = {} if group is None else {"group": group}
        records.append(
            record
            | {"family": one.model.name, "method": one.method.label}
            | counts(one.data)
            | {"params": _floats(one.params), "stderr": _floats(one.stderr)}
            | {"fixed": list(one.fixed)}
            | {name: float(getattr(one, name)) for name in ("loglik", "loss", "aic", "aicc", "bic")}
            | {"status": Status(int(one.status)).name, "note": in_flags(_concern(one))}
        )
    if all(record["status"] == "INVALID" for record in records):
        raise DataError(f"no group can be fitted; {labelled(records[0])}")
    troubled = [labelled(record) for record in records if record["note"]]
    if len(troubled) > _MOST_WARNINGS:
        troubled[_MOST_WARNINGS:] = [f"and {len(troubled) - _MOST_WARNINGS:,} more groups failed"]
    for message in troubled:
        warnings.warn(message, FitWarning, stacklevel=1)
    return records


def counts(data: Data) -> Record:
    found = {"n": float(data.n), "failures": float(data.failures)}
    return {name: int(x) if x.is_integer() else x for name, x in found.items()}


def _floats(values: Any) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


def labelled(record: Record) -> str:
    return f"group {record['group']}: {record['note']}" if "group" in record else record["note"]


def _concern(fit: Fit) -> str:
    if int(fit.status) == Status.INVALID:
        # A batch keeps only the status; the sample alone raises the reason.
        try:
            fit_quietly(type(fit.model), fit.data, fit.method)
        except DataError as error:
            return error.cause
    return concern(fit) or ""


def with_limits(fit: Fit, args: argparse.Namespace) -> list[Record]:
    """The `summaries`, with the confidence limits, lives and reliabilities that were asked for."""
    records, (percents, times) = summaries(fit), asked_points(args)
    shares, ages = np.array(percents) / 100, np.array(times)
    with progress.stage(args, f"{args.interval} limits") as advance:
        limits = {}
        for done, name in enumerate(fit.free):
            advance(done, len(fit.free) + bool(percents) + bool(times))
            limits[name] = _limits(fit, name, (), args)
        lives = _function_rows(fit, lambda d: d.ppf(shares), "percent", percents, args)
        reliability = _function_rows(fit, lambda d: d.sf(ages), "time", times, args)
    for i, record in enumerate(records):
        record["interval"] = {"method": args.interval, "level": args.level, "side": args.side}
        record["intervals"] = {name: pair[i].tolist() for name, pair in limits.items()}
        record |= {"b_lives": lives[i], "reliability": reliability[i]}
    return records


def _limits(fit: Fit, target: Any, shape: tuple[int, ...], args: argparse.Namespace) -> np.ndarray:
    """An array of (members, *shape, 2). A fit that failed has had its warning."""
    pair: Any = np.full((2, *fit.batch_shape, *shape), np.nan)
    if args.interval != "none" and np.any(fit.converged):
        pair = intervals.interval(
            fit, target, args.level, args.interval, args.side, draws=args.draws, seed=args.seed
        )
    return np.stack(pair, -1).reshape(-1, *shape, 2)


def _function_rows(
    fit: Fit, function: Callable[[Any], Any], key: str, points: list[float], args: Any
) -> list[list[Record]]:
    each = [one for _, one in members(fit)]
    if not points:
        return [[] for _ in each]
    limits = _limits(fit, function, (len(points),), args)
    return [
        [
            {key: point, "estimate": value, "lower": lower, "upper": upper}
            for point, value, (lower, upper) in zip(
                points, np.asarray(function(one.model)).tolist(), pairs.tolist(), strict=True
            )
        ]
        for one, pairs in zip(each, limits, strict=True)
    ]


def as_json(records: list[Record]) -> Record:
    """One sample's record itself, or the groups' records beside what they share."""
    if "group" not in records[0]:
        return records[0]
    return {k: records[0][k] for k in ("family", "method") if k in records[0]} | {"groups": records}


def tables(records: list[Record]) -> list[Table]:
    first = records[0]
    method, level, side = first["interval"].values()
    header = ["", "estimate", "std. error", f"lower {100 * level:g}%", f"upper {100 * level:g}%"]
    columns = [0, 1, 2] + {"both": [3, 4], "lower": [3], "upper": [4]}[side] * (method != "none")
    sides = "two-sided" if side == "both" else "one-sided"
    notes = [f"The limits are {sides}, by the {method} method."] * (method != "none")
    title = f"{first['family']} fitted by {first['method']}"
    if "group" not in first:
        figures = {"log-likelihood": "loglik", "AIC": "aic", "AICc": "aicc", "BIC": "bic"}
        notes.append(", ".join(f"{k} {decimals(first[v], 4)}" for k, v in figures.items()))
        rows = [[row[i] for i in columns] for row in (header, *_rows(first))]
        title += f" to {size(first)}: {first['status']}"
        return [Table(title, rows, notes + [first["note"]] * bool(first["note"]))]
    rows = [["group", *(header[i] for i in columns)]]
    rows += [[x["group"], *(row[i] for i in columns)] for x in records for row in _rows(x)]
    fits = [["group", "n", "failures", "loglik", "AIC", "status"]]
    for x in records:
        figures_of = [decimals(x[name], 3) for name in ("loglik", "aic")]
        fits.append(
            [x["group"], f"{x['n']:.10g}", f"{x['failures']:.10g}", *figures_of, x["status"]]
        )
    troubles = [labelled(record) for record in records if record["note"]]
    return [
        Table(f"{title} to {len(records)} groups", fits, troubles),
        Table("Estimates", rows, notes),
    ]


def size(record: Record) -> str:
    return f"{record['n']:,.10g} units ({record['failures']:,.10g} failures)"


def _rows(record: Record) -> list[list[str]]:
    rows = []
    for name, value in record["params"].items():
        if name in record["fixed"]:
            rows.append([name, figure(value), "fixed", "", ""])
        else:
            limits = map(figure, record["intervals"][name])
            rows.append([name, figure(value), figure(record["stderr"][name], 4), *limits])
    named = [(f"B{x['percent']:g} life", x) for x in record["b_lives"]]
    named += [(f"reliability at {x['time']:.10g}", x) for x in record["reliability"]]
    for name, x in named:
        rows.append([name, figure(x["estimate"]), "", figure(x["lower"]), figure(x["upper"])])
    return rows
