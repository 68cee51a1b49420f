"""Fit one family, and give its parameters and B-lives with confidence limits.

jaxweib fit aarset
jaxweib fit fleet.csv --b-life 1,10 --interval profile --plot fleet.png
jaxweib fit fleet.csv --by site --fixed shape=1.5 --at 1000 --json
"""

import argparse

import numpy as np

from jaxweib.cli import (
    answers,
    estimates,
    figures,
    judging,
    model,
    options,
    output,
    progress,
    report,
)
from jaxweib.cli.tables import Record, Table, figure
from jaxweib.cli.wording import advice_in_flags
from jaxweib.engineering.groups import compare_groups
from jaxweib.estimators.result import Fit
from jaxweib.inference.modes import system_of

_QUESTIONS = {"common": "one distribution for all", "common_shape": "one shape for all"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model.add_arguments(parser).add_argument(
        "--gof", action="store_true", help="test the goodness of fit"
    )
    estimates.add_arguments(parser, "lives and limits")
    figures.add_arguments(parser).add_argument(
        "--save", metavar="JSON", help="the fit, for jw.load"
    )
    options.add_data_arguments(parser)
    progress.add_argument(parser)


@advice_in_flags()
def run(args: argparse.Namespace) -> None:
    model.chosen(args)
    estimates.asked_points(args)
    figures.check(args, "save")
    with progress.stage(args, "reading"):
        data = options.read_data(args, [args.method])
    report.check(args, data)
    fit = model.fitted(args, data)
    records, tests = estimates.with_limits(fit, args), []
    for (group, one), record in zip(estimates.members(fit), records, strict=True):
        if args.gof or args.report is not None:
            record["tests"] = judging.tests(args, group, one)
            tests.append(judging.tests_table(group, one.model.name, record["tests"]))
    result, tables, shown = estimates.as_json(records), answers.tables(records), [fit]
    if len(records) > 1 and np.all(fit.converged) and data.origin.by_mode:
        system = system_of(fit)
        wald = argparse.Namespace(
            **vars(args)
            | {
                "interval": "none" if args.interval == "none" else "wald",
                "draws": None,
                "scheme": None,
            }
        )
        result["system"] = estimates.lives(system, wald)[0]
        tables.insert(0, answers.system_table(records[0], result["system"]))
        shown.append({"system": system.model})  # type: ignore[arg-type]
    elif len(records) > 1 and np.all(fit.converged):
        result["comparison"] = _comparison(args, fit)
        tables.insert(1, _comparison_table(result["comparison"]))
    output.show(args, result, [*tables, *tests], data)
    if args.save is not None:
        fit.save(args.save)
    draw = figures.drawer(args, fit, len(records), shown if len(shown) > 1 else None)
    figures.write_plot(args, draw)
    if args.report is not None:
        report.write(args, data, [*tables, *tests, *report.rankings(args, fit)], draw)


def _comparison(args: argparse.Namespace, fit: Fit) -> Record:
    with progress.stage(args, "comparing the groups"):
        found = compare_groups(type(fit.model), fit.data, model.chosen(args)[2])
    return {name: test._asdict() for name, test in found._asdict().items()}


def _comparison_table(tests: Record) -> Table:
    rows = [["hypothesis", "likelihood ratio", "df", "p-value"]]
    rows += [
        [title, figure(x["statistic"], 4), str(x["df"]), figure(x["pvalue"], 2)]
        for name, title in _QUESTIONS.items()
        if (x := tests[name])["df"]
    ]
    common, shape = (tests[name]["pvalue"] for name in _QUESTIONS)
    notes = ["The data do not show that the groups differ."] * (common >= 0.05)
    if common < 0.05:
        how = (
            ", in shape too"
            if shape < 0.05
            else ", though they may share a shape" * (shape >= 0.05)
        )
        notes = [f"The groups differ{how}."]
    return Table("Do the groups differ?", rows, notes)
