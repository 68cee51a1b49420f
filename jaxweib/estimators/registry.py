"""The estimators by name."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from jaxweib.autodiff.networks import traceable
from jaxweib.errors import described, unknown_name
from jaxweib.estimators.anderson_darling import (
    AndersonDarling,
    LeftTailAndersonDarling,
    RightTailAndersonDarling,
)
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.least_squares import CramerVonMises, LeastSquares, WeightedLeastSquares
from jaxweib.estimators.matching import LMoments, Moments
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.estimators.percentiles import Percentile
from jaxweib.estimators.rank_regression import RankRegression
from jaxweib.estimators.spacings import MaximumSpacings
from jaxweib.estimators.unbiased import Unbiased
from jaxweib.estimators.wind import EnergyPattern, Wasp

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (
        MaximumLikelihood(),
        LeastSquares(),
        WeightedLeastSquares(),
        Moments(),
        LMoments(),
        MaximumSpacings(),
        CramerVonMises(),
        AndersonDarling(),
        RightTailAndersonDarling(),
        LeftTailAndersonDarling(),
        Percentile(),
        RankRegression(),
        Wasp(),
        EnergyPattern(),
        Unbiased(),
    )
}


def as_estimator(method: Any) -> Estimator:
    """The estimator that a name or an object stands for."""
    if isinstance(method, Estimator):
        return traceable(method, type(method).__name__)
    if not isinstance(method, str):
        raise TypeError(_why_not_a_method(method))
    if method.lower() not in ESTIMATORS:
        error = unknown_name("method", method, ESTIMATORS)
        if method in ("wald", "profile", "bootstrap", "pivotal", "conditional"):
            raise ValueError(f"{error}. For such limits, use fit.interval(..., method={method!r})")
        raise error
    return ESTIMATORS[method.lower()]


def _why_not_a_method(given: Any) -> str:
    if isinstance(given, type) and issubclass(given, Estimator):
        return f"a method is an object, not its class: pass {given.__name__}(), with any options"
    if callable(given) and not isinstance(given, type):
        return "a function is not yet a method: pass jw.estimator(function)"
    message = (
        "a method is a name such as 'mle' or an object such as jw.RankRegression(), "
        f"not {described(given)}"
    )
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        return message
    items = list(itertools.islice(given.values() if isinstance(given, Mapping) else given, 100))
    if any(isinstance(x, Estimator) or str(x).lower() in ESTIMATORS for x in items):
        return f"{message}. To try several, use jw.compare(data, families, methods) or jw.study"
    if isinstance(given, Mapping):
        return f"{message}. Values of parameters go in fixed= or start="
    if items and all(str(x) in ("0", "1", "0.0", "1.0", "False", "True") for x in items):
        return f"{message}. To say which units failed, pass jw.Data(time, event) as the data"
    return message
