"""The further columns that papers print when they compare families."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxweib.data.data import Data
from jaxweib.data.tables import has_frequencies
from jaxweib.estimators.result import Fit
from jaxweib.inference.empirical.distances import kolmogorov_sf, log_survival
from jaxweib.models.resolution import definition_of
from jaxweib.numerics import scipy_special


class Criterion(NamedTuple):
    """`value(fit, ks)` is its figure for one fit with the Kolmogorov-Smirnov distance `ks`."""

    value: Callable[[Fit, float], float]
    needs_complete: bool = True


def is_complete(data: Data) -> bool:
    """Whether each unit of one sample in its plainest form was seen from new until it failed."""
    return data.complete and not has_frequencies(data)


def _size(fit: Fit) -> float:
    return float(definition_of(fit.model).sample_size(fit.model, fit.data))


def _hannan_quinn(fit: Fit, ks: float) -> float:
    penalty = math.log(math.log(_size(fit))) if _size(fit) > 1 else math.nan
    return 2 * len(fit.free) * penalty - 2 * float(fit.loglik)


def _bozdogan(fit: Fit, ks: float) -> float:
    return float(fit.bic) + len(fit.free)


def _normalised(fit: Fit) -> np.ndarray:
    """Chen and Balakrishnan's normal scores of the sample, standardised and in order."""
    times = np.sort(np.repeat(np.asarray(fit.data.time), np.asarray(fit.data.weight, int)))
    scores = -scipy_special.ndtri_exp(log_survival(fit.dist, times))
    if len(scores) < 2 or fit.dist.support in ("integer", "nonnegative"):
        return np.full(len(scores), np.nan)
    with np.errstate(all="ignore"):
        return (scores - scores.mean()) / scores.std(ddof=1)


def _a_star(fit: Fit, ks: float) -> float:
    z = _normalised(fit)
    n, logs = len(z), scipy_special.log_ndtr(z) + scipy_special.log_ndtr(-z[::-1])
    statistic = -n - np.mean((2 * np.arange(n) + 1) * logs)
    return float(statistic * (1 + 0.75 / n + 2.25 / n**2))


def _w_star(fit: Fit, ks: float) -> float:
    u = scipy_special.ndtr(_normalised(fit))
    n = len(u)
    statistic = np.sum((u - (np.arange(n) + 0.5) / n) ** 2) + 1 / (12 * n)
    return float(statistic * (1 + 0.5 / n))


def _ks_pvalue(fit: Fit, ks: float) -> float:
    return math.nan if fit.dist.support == "nonnegative" else kolmogorov_sf(ks, int(_size(fit)))


FURTHER = {
    "hqic": Criterion(_hannan_quinn, needs_complete=False),
    "caic": Criterion(_bozdogan, needs_complete=False),
    "a_star": Criterion(_a_star),
    "w_star": Criterion(_w_star),
    "ks_pvalue": Criterion(_ks_pvalue),
}
