"""The estimators by name."""

from collections.abc import Sized
from typing import Any

from jaxweib.errors import unknown_name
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
    )
}


def as_estimator(method: Any) -> Estimator:
    """The estimator that a name or an object stands for."""
    if isinstance(method, Estimator):
        return method
    if not isinstance(method, str) and isinstance(method, Sized):
        raise TypeError(
            f"a method is a name such as 'mle', not a {type(method).__name__}. To say which units "
            "failed, pass jw.Data(time, event) as the data"
        )
    if callable(method) and not isinstance(method, type):
        raise TypeError("a function is not yet a method: pass jw.estimator(function)")
    if not isinstance(method, str):
        raise TypeError(
            f"a method is a name such as 'mle' or an object such as jw.RankRegression(), "
            f"not {method!r}"
        )
    if method.lower() not in ESTIMATORS:
        raise unknown_name("method", method, ESTIMATORS)
    return ESTIMATORS[method.lower()]
