"""How the library's own objects enter a study's fingerprint.

Users' stores hold digests of these labels and values, in this order, so neither may ever change.
The classes and their fields may: rename them here too, and the digests stay. A new field that
changes a study's figures is appended only where it differs from its default.
"""

import dataclasses
import functools
import json
import sys
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

from jaxweib.autodiff.networks import unwrapped
from jaxweib.bayes.jeffreys import log_root_information
from jaxweib.bayes.lindley import Lindley
from jaxweib.bayes.losses import Loss
from jaxweib.bayes.metropolis import Metropolis
from jaxweib.bayes.priors import Prior
from jaxweib.bayes.result import Posterior
from jaxweib.bayes.tierney_kadane import TierneyKadane
from jaxweib.bayes.walk import Walk, normal_steps
from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.catalogue import BUILT_IN
from jaxweib.distributions.registry import families
from jaxweib.estimators.anderson_darling import (
    AndersonDarling,
    LeftTailAndersonDarling,
    RightTailAndersonDarling,
)
from jaxweib.estimators.bias_corrected import CoxSnell, Firth
from jaxweib.estimators.functions import FormulaFunction, LossFunction
from jaxweib.estimators.least_squares import CramerVonMises, LeastSquares, WeightedLeastSquares
from jaxweib.estimators.matching import LMoments, Moments
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.estimators.percentiles import Percentile
from jaxweib.estimators.rank_regression import RankRegression
from jaxweib.estimators.result import Fit
from jaxweib.estimators.spacings import MaximumSpacings
from jaxweib.estimators.unbiased import Unbiased
from jaxweib.estimators.wind import EnergyPattern, Wasp
from jaxweib.models.constraints import Constraint, Share
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.programs import Static
from jaxweib.sampling import censoring
from jaxweib.sampling.base import Censoring, Scheme
from jaxweib.studies.design import Cell, Design, Setting
from jaxweib.studies.targets import Target

_FIRST_FAMILIES = 26


class Form(NamedTuple):
    """The label of a class or a function, and the values that stand for an instance."""

    label: str
    values: Callable[[Any], list[Any]] = lambda _: []


def _newer(**fields: Any) -> list[Any]:
    return [item for item in fields.items() if item[1] is not None]


def _grouped(x: Any, **fields: Any) -> list[Any]:
    return _newer(**fields, group=None if x.group == 1 else x.group)


def _of_scheme(x: Scheme) -> list[Any]:
    rules: Any = x.rules
    newer = _grouped(x, causes=x.causes or None)
    if type(rules) not in (Censoring, *FORMS):
        return [rules, x.removals, *newer]
    if isinstance(rules, censoring.HybridCensoring):
        newer = _newer(hybrid=(rules.failures, rules.stop), at_least=rules.at_least) + newer
    rule = _newer(rule=getattr(rules, "rule", None))
    return [x.removals, getattr(rules, "time", None), x.times, *newer, *rule]


def _of_fit(x: Fit) -> list[Any]:
    figures = [x.stderr, x.cov, x.loglik, x.loss, x.aic, x.aicc, x.bic]
    return [
        x.model,
        x.data,
        x.method,
        x.free,
        x.solver,
        *figures,
        x.iterations,
        x.status,
        x.converged,
        *_newer(robust=x.robust or None),
    ]


FORMS: dict[Any, Form] = {
    # The Cramér-Rao bounds follow from the rest, so their place is left empty.
    Design: Form(
        "Design",
        lambda x: [
            *(x.cells, x.methods, x.targets, x.intervals, x.keep, None, x.raw, x.dtype),
            *_newer(tests=x.tests or None, significance=x.significance or None),
        ],
    ),
    Cell: Form(
        "Cell",
        lambda x: [
            x.setting,
            x.n,
            x.replicates,
            x.scheme,
            x.entropy,
            *_newer(sampler=x.sampler, like=x.like),
            *_newer(parts=x.parts or None),
        ],
    ),
    Setting: Form(
        "Setting",
        lambda x: [
            x.label,
            x.truth,
            x.family,
            x.fixed,
            x.start,
            x.true,
            *_newer(censoring=x.censoring),
        ],
    ),
    censoring.TypeICensoring: Form("TypeICensoring", lambda x: [x.time, x.fraction, *_grouped(x)]),
    censoring.TypeIICensoring: Form(
        "TypeIICensoring", lambda x: [x.failures, x.fraction, *_grouped(x)]
    ),
    censoring.ProgressiveCensoring: Form(
        "ProgressiveCensoring", lambda x: [x.removals, *_grouped(x, time=x.time, rule=x.rule)]
    ),
    censoring.RandomCensoring: Form("RandomCensoring", lambda x: [x.times, *_grouped(x)]),
    MaximumLikelihood: Form("MaximumLikelihood"),
    LeastSquares: Form("LeastSquares"),
    WeightedLeastSquares: Form("WeightedLeastSquares"),
    CramerVonMises: Form("CramerVonMises"),
    AndersonDarling: Form("AndersonDarling"),
    RightTailAndersonDarling: Form("RightTailAndersonDarling"),
    LeftTailAndersonDarling: Form("LeftTailAndersonDarling"),
    Percentile: Form("Percentile"),
    LossFunction: Form("LossFunction", lambda x: [unwrapped(x.held), x.title]),
    FormulaFunction: Form("FormulaFunction", lambda x: [unwrapped(x.held), x.title]),
    TierneyKadane: Form("TierneyKadane", lambda x: [x.prior, x.loss]),
    log_root_information: Form("jeffreys"),
    Static: Form("Static", lambda x: [x.value]),
    censoring.HybridCensoring: Form(
        "HybridCensoring", lambda x: [x.time, x.failures, x.stop, *_grouped(x, at_least=x.at_least)]
    ),
    MaximumSpacings: Form("MaximumSpacings"),
    Moments: Form("Moments"),
    LMoments: Form("LMoments"),
    RankRegression: Form("RankRegression", lambda x: [x.positions, x.weights, x.direction]),
    Wasp: Form("Wasp"),
    EnergyPattern: Form("EnergyPattern"),
    Unbiased: Form("Unbiased"),
    CoxSnell: Form("CoxSnell"),
    Firth: Form("Firth"),
    Lindley: Form("Lindley", lambda x: [x.prior, x.loss]),
    Metropolis: Form("Metropolis", lambda x: [x.prior, x.loss, x.walk]),
    Prior: Form("Prior", lambda x: [x.marginals, x.joint]),
    Loss: Form("Loss", lambda x: [x.name, x.c]),
    Walk: Form("Walk", lambda x: [x.draws, x.burn_in, x.update, x.proposal]),
    normal_steps: Form("normal_steps"),
    Constraint: Form(
        "Constraint", lambda x: [x.lower, x.upper, x.role, *_newer(closed=x.closed or None)]
    ),
    # The ends of a share's range were once left out, which changes no study that could be run.
    Share: Form("Constraint", lambda x: [x.lower, x.upper, x.role]),
    Data: Form(
        "Data",
        lambda x: [
            x.time,
            x.event,
            x.entry,
            x.count,
            x.upper,
            x.covariates,
            x.groups,
            x.ordered,
            *_newer(cause=x.cause, cutoff=x.cutoff),
            *_newer(extra=x.extra or None, samples=x.samples or None),
        ],
    ),
    Fit: Form("Fit", _of_fit),
    # Its moments tell apart the seeds and lengths of chains.
    Posterior: Form(
        "Posterior",
        lambda x: [x.family, x.data, x.method, x._density.prior, x.fixed, x.mean, x.std],
    ),
}

BARE: dict[type, Callable[[Any], list[Any]]] = {
    Scheme: _of_scheme,
    Target: lambda x: [x.function],
}
"""The classes whose values go in without a label."""


class Split(NamedTuple):
    """What stands for an instance in the fingerprint, and its computed numbers by name."""

    given: list[Any]
    computed: dict[str, Any]


def _split_setting(x: Setting) -> Split:
    targets = [name for name in x.true if name not in x.free]
    given: dict[str, Any] = x.true | dict.fromkeys(targets)
    computed = {f"the true {name}": x.true[name] for name in targets}
    return Split([Setting, *FORMS[Setting].values(dataclasses.replace(x, true=given))], computed)


def _split_scheme(x: Scheme) -> Split:
    rules = x.rules
    if type(rules) is not censoring.TypeICensoring or rules.fraction is None:
        return Split(_of_scheme(x), {})
    given = [("fraction", float(rules.fraction)), *_grouped(x, causes=x.causes or None)]
    return Split(given, {"the censoring time": rules.time})


def _split_fit(x: Fit) -> Split:
    given = [Fit, type(x.model), x.data, x.method, x.free, x.fixed, x.solver, x.robust]
    computed = {
        "a fit's estimate": [x.params[name] for name in x.free],
        "a fit's standard error": [x.stderr[name] for name in x.free],
    }
    return Split(given, computed)


def _split_posterior(x: Posterior) -> Split:
    given = [Posterior, x.family, x.data, x.method, x._density.prior, x.fixed]
    computed = {
        "a posterior mean": list(x.mean.values()),
        "a posterior standard deviation": list(x.std.values()),
    }
    return Split(given, computed)


SPLITS: dict[type, Callable[[Any], Split]] = {
    Setting: _split_setting,
    Scheme: _split_scheme,
    Fit: _split_fit,
    Posterior: _split_posterior,
}
"""The classes that hold numbers which the library computed. From format version 2 on, these stand
in place of their forms above, so that no fingerprint depends on how a number was rounded."""


def attributes_of(cls: Any) -> dict[str, Any]:
    """Those of a user's class, with the traits that the first release wrote into a family's."""
    own = {name: x for name, x in vars(cls).items() if name not in ("_parts", "_takes_padding")}
    if issubclass(cls, Distribution):
        definition = definition_of(cls)
        own["_threshold"] = definition.threshold
        if (
            not definition.located
            and "start" not in definition.written
            and len(cls.constraints) > 2
        ):
            own.setdefault("_searches", 3)
    return own


@functools.cache
def class_methods() -> dict[str, list[str]]:
    """The tokens that stand for six class methods, by qualified name. Any other goes by its name.

    They are a fixed record of the first release's bytecode, so each Python has its own.
    """
    record = resources.files(__package__).joinpath("released_methods.json").read_bytes()
    return json.loads(record).get("{}.{}".format(*sys.version_info), {})


def listed_families() -> list[tuple[str, Any]]:
    """What stands for `jw.families`: its first entries, and whatever a user has put in it."""
    later = list(BUILT_IN.items())[_FIRST_FAMILIES:]
    return [entry for entry in families.items() if entry not in later]
