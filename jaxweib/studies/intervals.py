"""The kinds of interval that a study is asked for, checked and labelled."""

from collections.abc import Mapping
from typing import Any

from jaxweib.arguments import distinct, listed, real
from jaxweib.errors import unknown_name
from jaxweib.estimators.estimator import Estimator
from jaxweib.inference.intervals.credible import is_bayesian
from jaxweib.inference.intervals.interval import METHODS

Options = dict[str, Any]
"""The keyword arguments of `fit.interval`, and as `only` any list of the methods that it is for."""

_OPTIONS = ("method", "level", "side", "draws", "kind", "resample", "bounds", "only")


def is_labelled(intervals: Any) -> bool:
    """Whether it is a dict of intervals by label, and not the options of one."""
    if not isinstance(intervals, Mapping):
        return False
    return all(isinstance(x, Mapping) for name, x in intervals.items() if name in _OPTIONS)


def as_intervals(intervals: Any, level: Any, methods: dict[str, Estimator]) -> dict[str, Options]:
    """Each kind of interval by its label, which by default is its method's name."""
    level = real("level", level, 0, 1)
    if intervals is None or intervals is False:
        return {}
    labelled = is_labelled(intervals)
    given = intervals.values() if labelled else "wald" if intervals is True else intervals
    asked = [_options(kind, level, methods) for kind in listed("intervals", given)]
    labels = list(map(str, intervals)) if labelled else [options["method"] for options in asked]
    distinct("intervals", labels, ": pass a dict, to give each its own name")
    for label in labels:
        if f"_{label}".endswith("_mcse"):
            raise ValueError(f"the label {label!r} would name a Monte Carlo error: choose another")
    return dict(zip(labels, asked, strict=True))


def _options(kind: Any, level: float, methods: dict[str, Estimator]) -> Options:
    options = {"level": level, **(kind if isinstance(kind, Mapping) else {"method": kind})}
    if options.get("method") not in list(METHODS):
        raise unknown_name("interval method", options.get("method"), METHODS)
    for name in options.keys() - set(_OPTIONS):
        raise unknown_name("option of an interval", name, _OPTIONS)
    options["level"] = real("level", options["level"], 0, 1)
    if "only" in options:
        options["only"] = listed("only", options["only"])
        for label in options["only"]:
            if label not in list(methods):
                raise unknown_name("method of the study", label, methods)
    if not any(is_for(options, *method) for method in methods.items()):
        raise ValueError("credible intervals need a Bayesian method, such as jw.Metropolis(prior)")
    return options


def is_for(options: Options, label: str, method: Estimator) -> bool:
    """Whether this method's fits are given the interval."""
    if options["method"] == "credible" and not is_bayesian(method):
        return False
    return label in options.get("only", [label])
