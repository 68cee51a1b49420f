"""Fit one family, and give its parameters and B-lives with confidence limits.

jaxweib fit aarset
jaxweib fit fleet.csv --b-life 1,10 --interval profile --plot fleet.png
jaxweib fit fleet.csv --by site --fixed shape=1.5 --at 1000 --json
"""

import argparse

from jaxweib.cli import estimates, figures, judging, options, output, progress, report
from jaxweib.cli.tables import print_tables
from jaxweib.cli.wording import advice_in_flags
from jaxweib.distributions.registry import as_family, families
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.rank_regression import RankRegression
from jaxweib.estimators.registry import ESTIMATORS, as_estimator

_RANK_OPTIONS = {
    "positions": "benard (default), hazen, mean or median",
    "weights": "bergman, hung or faucher_tyson",
    "direction": "y_on_x (default) or x_on_y",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("the model")
    model.add_argument(
        "--family",
        default="weibull",
        help=f"{', '.join(families)}; or a built one, as in 'zero_inflated(weibull)' "
        "(default: weibull)",
    )
    model.add_argument("--method", default="mle", help=f"{', '.join(ESTIMATORS)} (default: mle)")
    model.add_argument("--fixed", metavar="NAME=VALUE", action="append", help="hold a parameter")
    for name, values in _RANK_OPTIONS.items():
        model.add_argument(f"--{name}", metavar="NAME", help=f"of rank_regression: {values}")
    model.add_argument("--gof", action="store_true", help="test the goodness of fit")
    estimates.add_arguments(parser, "lives and limits")
    figures.add_arguments(parser).add_argument(
        "--save", metavar="JSON", help="the fit, for jw.load"
    )
    options.add_data_arguments(parser)
    progress.add_argument(parser)


@advice_in_flags()
def run(args: argparse.Namespace) -> None:
    family, method = as_family(args.family), _estimator(args)
    fixed = options.assignments(args.fixed, "--fixed")
    estimates.asked_points(args)
    figures.check(args, "save")
    with progress.stage(args, "reading"):
        data = options.read_data(args)
    report.check(args, data)
    with progress.stage(args, f"fitting {family.name}"):
        fit = fit_quietly(family, data, method, fixed, seed=args.seed)
    records = estimates.with_limits(fit, args)
    tables, tests = estimates.tables(records), []
    for (group, one), record in zip(estimates.members(fit), records, strict=True):
        if args.gof:
            record["tests"] = judging.tests(args, group, one)
            tests.append(judging.tests_table(group, family.name, record["tests"]))
    if args.json:
        output.print_json(estimates.as_json(records))
    else:
        print_tables([*tables, *tests])
    if args.save is not None:
        fit.save(args.save)
    figures.write_plot(args, fit, len(records))
    if args.report is not None:
        report.write_for_fit(args, fit, tables, records)


def _estimator(args: argparse.Namespace) -> Estimator:
    method = as_estimator(args.method)
    given = {name: getattr(args, name) for name in _RANK_OPTIONS if getattr(args, name)}
    if given and not isinstance(method, RankRegression):
        raise ValueError(f"--{next(iter(given))} is for --method rank_regression")
    return RankRegression(**given) if given else method
