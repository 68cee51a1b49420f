"""Forecast how many of the units that are still running will fail.

jaxweib forecast fleet.csv --horizon 300
jaxweib forecast fleet.csv --horizon 100,200,300 --family lognormal --by site
"""

import argparse

import numpy as np

from jaxweib.cli import answers, estimates, model, options, output, progress
from jaxweib.cli.tables import Table, figure, labelled
from jaxweib.cli.wording import advice_in_flags
from jaxweib.engineering.fleet import forecast_failures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--horizon",
        metavar="TIME",
        action="append",
        required=True,
        help="the further running time of each unit; several with commas",
    )
    parser.add_argument(
        "--continued",
        action=argparse.BooleanOptionalAction,
        help="whether a row that enters at the age of a suspension continues that unit",
    )
    estimates.add_level(parser, 0.9)
    estimates.add_seed(parser)
    model.add_arguments(parser)
    options.add_data_arguments(parser)
    progress.add_argument(parser)


@advice_in_flags()
def run(args: argparse.Namespace) -> None:
    horizons = [options.number(x, "--horizon") for x in options.listed(args.horizon)]
    fit = model.fitted(args, data := options.read_data(args, [args.method]))
    found = forecast_failures(fit, horizons, args.level, continued=args.continued)
    records = estimates.summaries(fit)
    ends = [f"{end} {100 * args.level:g}%" for end in ("lower", "upper")]
    rows = [["group"] * bool(fit.batch_shape) + ["in the next", "expected failures", *ends]]
    fields = np.stack(found[:3], -1).reshape(len(records), -1, 3)
    for record, running, own in zip(records, np.ravel(found.running), fields, strict=True):
        record |= {"level": args.level, "running": running, "forecast": []}
        for horizon, (mean, lower, upper) in zip(horizons, own, strict=True):
            record["forecast"].append(
                {"horizon": horizon, "mean": mean, "lower": lower, "upper": upper}
            )
            cells = [f"{horizon:.10g}", figure(mean, 3), figure(lower, 9), figure(upper, 9)]
            rows.append([record["group"], *cells] if fit.batch_shape else cells)
    size = f"{len(records)} groups" if fit.batch_shape else answers.size(records[0])
    notes = [labelled(record) for record in records if record["note"]]
    notes.append(
        f"From the {fit.model.name} fitted to {size}. The interval allows for chance and for the "
        "error of that fit. Every suspended unit is taken to be in service, and none to be "
        "replaced."
    )
    title = f"Failures to come among {np.sum(found.running):,.10g} running units"
    output.show(args, estimates.as_json(records), [Table(title, rows, notes)], data)
