"""Fit an accelerated life test, and give the lives at the stress of use.

Each parameter of the family is a flag that takes a formula of the file's columns.

    jaxweib regress fluid.csv --scale "log(voltage)" --use voltage=20
    jaxweib regress ovens.csv --family lognormal --mu "arrhenius(celsius)" --use celsius=40
    jaxweib regress fluid.csv --scale "log(voltage)" --use voltage=20 --report fluid.html
"""

import argparse
import operator
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxweib import plots
from jaxweib.cli import answers, estimates, figures, model, options, output, progress, report
from jaxweib.cli.tables import Record
from jaxweib.cli.wording import advice_in_flags
from jaxweib.data.escaping import for_shell
from jaxweib.distributions.registry import as_family
from jaxweib.errors import unknown_name
from jaxweib.estimators.result import Fit
from jaxweib.plots.engineering import MOST_LEVELS
from jaxweib.regression import formulas
from jaxweib.regression.fitting import regress, scale_parameter
from jaxweib.regression.levels import levels_of, spelt, variables_of

_MOST_FACTORS = 40
_EXAMPLE = "log(voltage)"
_KINDS = {"probability": "Probability plot of each level", "residuals": "Residuals"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = model.add_arguments(parser, methods=False)
    group.add_argument("--use", metavar="NAME=VALUE", action="append", help="a stress in service")
    estimates.add_arguments(parser, "lives and limits at that stress")
    figures.add_arguments(parser, _KINDS).add_argument("--save", metavar="JSON", help="the fit")
    options.add_data_arguments(parser)
    progress.add_argument(parser)
    parser.set_defaults(other_flags=[])


@advice_in_flags()
def run(args: argparse.Namespace) -> None:
    family, fixed = as_family(args.family), options.assignments(args.fixed, "--fixed")
    terms = _terms(family, args.other_flags)
    if args.by or args.mode:
        raise ValueError(
            "regress fits one model: in place of --by or --mode, put the column in a formula"
        )
    if not args.use and (args.b_life or args.at):
        raise ValueError("lives and reliabilities need a stress: pass --use NAME=VALUE")
    estimates.asked_points(args)
    figures.check(args, "save")
    with progress.stage(args, "reading"):
        wanted = set().union(*map(formulas.variables, terms.values()))
        data, covariates = options.read_with_covariates(args, wanted)
    with progress.stage(args, f"fitting {family.name}"), data.origin.naming_rows():
        fit = regress(family, data, covariates, fixed=fixed, **terms)
    use = _use(args, fit, covariates)
    at_use = operator.methodcaller("at", use) if use else None
    (record,) = estimates.with_limits(fit, args, at_use)
    record |= {"formulas": terms, "use": use, "acceleration": _factors(args, fit, covariates, use)}

    answer, parameters = answers.tables([record], f" at {spelt(use)}")
    aside = (
        _extrapolation(covariates, use)
        if use
        else ["For the lives in service, pass --use NAME=VALUE."]
    )
    tables = [
        answer._replace(notes=[*answer.notes, *aside]),
        parameters._replace(title="Coefficients"),
    ]
    if rows := [(spelt(x["stress"]), x) for x in record["acceleration"]]:
        note = "Each is the median life in use over the median life at that stress."
        tables.append(answers.estimates_table("Acceleration factors", record, rows, [note]))
    output.show(args, record, tables, data)
    if args.save is not None:
        fit.save(args.save)

    def draw(kind: str, ax: Any) -> None:
        if kind == "residuals":
            plots.residuals(fit, ax=ax)
        else:
            plots.stress_levels(fit, covariates, use, ax=ax, **figures.as_in_the_table(args))

    kinds = dict(_KINDS)
    if args.report is not None and levels_of(fit.model, covariates, MOST_LEVELS) is None:
        del kinds["probability"]
    figures.write_plot(args, draw)
    if args.report is not None:
        report.write(args, data, tables, draw, kinds)


def _terms(family: Any, words: list[str]) -> dict[str, str]:
    terms, rest = {}, iter(words)
    for word in rest:
        name, equals, formula = word.removeprefix("--").partition("=")
        if not word.startswith("--") or name not in family.constraints:
            raise unknown_name(f"flag or {family.name} parameter", name, family.constraints)
        terms[name] = formula if equals else next(rest, "")
        if not terms[name] or terms[name].startswith("--"):
            raise ValueError(f"--{name} takes a formula, such as {for_shell(_EXAMPLE)}")
    if not terms:
        usual = scale_parameter(family) or next(iter(family.constraints))
        raise ValueError(
            f"say how the life depends on the stress, as in --{usual} {for_shell(_EXAMPLE)}"
        )
    return terms


def _use(args: argparse.Namespace, fit: Fit, covariates: dict[str, Any]) -> dict[str, Any]:
    names, use = variables_of(fit.model, covariates), {}
    for name, text in options.pairs(args.use, "--use").items():
        if name not in names:
            raise ValueError(
                f"--use gives {name}, which no formula has; they have {', '.join(names)}"
            )
        use[name] = (
            text if covariates[name].dtype == object else options.number(text, f"--use {name}=")
        )
    if use and (absent := [name for name in names if name not in use]):
        raise ValueError(f"--use needs a value for {', '.join(absent)} too")
    return use


def _factors(args: argparse.Namespace, fit: Fit, covariates: Any, use: Any) -> list[Record]:
    found = levels_of(fit.model, covariates, _MOST_FACTORS) if use and fit.converged else None
    if not found:
        return []
    stresses = [values for values, _ in found]
    table = {name: [use[name], *(x[name] for x in stresses)] for name in use}

    def ratios(fitted: Any) -> Any:
        medians = fitted.at(table).median()
        return medians[0] / jnp.asarray(medians)[1:]

    return estimates.function_rows(fit, ratios, "stress", stresses, args)[0]


def _extrapolation(covariates: dict[str, Any], use: dict[str, Any]) -> list[str]:
    return [
        f"{name} = {x:g} lies outside the {np.min(tested):g} to {np.max(tested):g} that was "
        "tested, so the lives hold only if the formula and the way of failing hold there too."
        for name, x in use.items()
        if (tested := covariates[name]).dtype != object
        and not np.min(tested) <= x <= np.max(tested)
    ]
