"""`describe`: a sample in a few numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxweib.data.data import Data
from jaxweib.inference.empirical.kaplan_meier import one_sample, product_limit_curve
from jaxweib.inference.empirical.risk_sets import first_gap


class Description(NamedTuple):
    """What `jw.describe` returns. A figure that the data do not determine is NaN.

    Attributes:
        n: The number of units.
        failures: The number of them that failed.
        mean: The sample's mean.
        variance: Its variance, with the divisor n - 1.
        quartiles: The first quartile, the median and the third quartile.
        skewness: The ratio $m_3 / m_2^{1.5}$ of the central moments with the divisor n.
        kurtosis: The excess kurtosis, $m_4 / m_2^2 - 3$.
        minimum: The least finite time in the data, of any kind.
        maximum: The greatest such time.
        note: Why some figures are missing, if they are.
    """

    n: float
    failures: float
    mean: float
    variance: float
    quartiles: tuple[float, ...]
    skewness: float
    kurtosis: float
    minimum: float
    maximum: float
    note: str

    def __repr__(self) -> str:
        lines = [
            f"{name:<10} {', '.join(f'{x:.7g}' for x in np.ravel(np.array(value)))}"
            for name, value in zip(self._fields[:-1], self, strict=False)
        ]
        return "\n".join([*lines, self.note]).rstrip()


_QUARTERS = np.array([0.25, 0.5, 0.75])


def describe(data: Any) -> Description:
    """Summarise one sample by its size, moments and quartiles, allowing for its counts.

    The moments of censored or truncated times would mislead, so they are NaN, and the quartiles
    are then those of the Kaplan-Meier curve, as far as it reaches with units at risk. With
    intervals or cutoffs the quartiles are NaN too.

    Args:
        data: One sample, of any kind that `jw.fit` takes.

    Returns:
        The figures by name, with a `note` on any that are NaN.

    Example:
        >>> import jaxweib as jw
        >>> summary = jw.describe([1.0, 2.0, 3.0, 6.0])
        >>> summary.mean, summary.quartiles
        (3.0, (1.75, 2.5, 3.75))
    """
    data = one_sample(data, "describe")
    mean = variance = skewness = kurtosis = math.nan
    if data.complete:
        (mean, variance, skewness, kurtosis), note = _moments(data), ""
        quartiles = _interpolated_quartiles(data)
    elif data.cutoff is not None:
        quartiles = np.full(3, np.nan)
        note = "Cutoffs hide the longer lives, so there are no moments or quartiles: fit a model."
    elif data.upper is None:
        quartiles, note = _product_limit_quartiles(data)
    else:
        quartiles = np.full(3, np.nan)
        note = "Times known only to intervals have no sample moments or quartiles: fit a model."
    times = np.append(data.time, data.time if data.upper is None else data.upper)
    times = times[np.isfinite(times)] if np.isfinite(times).any() else times
    return Description(
        float(data.n),
        float(data.failures),
        mean,
        variance,
        tuple(quartiles.tolist()),
        skewness,
        kurtosis,
        float(times.min()),
        float(times.max()),
        note,
    )


def _product_limit_quartiles(data: Data) -> tuple[np.ndarray, str]:
    """Those that the Kaplan-Meier curve determines, and the note on them."""
    curve = product_limit_curve(data)
    reached = np.searchsorted(curve.cdf, _QUARTERS - 1e-12)
    quartiles = np.append(curve.time, np.nan)[reached]
    note = "Censored or truncated times have no sample moments; the quartiles are Kaplan-Meier's."
    if (gap := first_gap(data)) is not None:
        quartiles = np.where(quartiles < gap.start, quartiles, np.nan)
        note += f" That curve ends early, because {gap}."
    return quartiles, note


def _moments(data: Data) -> list[float]:
    time, n = data.time.astype(float), np.float64(data.n)
    mean = time[0] + np.average(time - time[0], weights=data.weight)
    unit = np.abs(time - mean).max()
    with np.errstate(all="ignore"):
        m2, m3, m4 = (
            np.average(((time - mean) / unit) ** k, weights=data.weight) for k in (2, 3, 4)
        )
        variance = (m2 * unit**2 if unit else 0) * n / (n - 1) if n > 1 else np.nan
        return [float(x) for x in (mean, variance, m3 / m2**1.5, m4 / m2**2 - 3)]


def _interpolated_quartiles(data: Data) -> np.ndarray:
    """NumPy's and R's default quartiles of the sample in which each row stands `count` times."""
    order = np.argsort(data.time)
    time, count = data.time[order], data.weight[order]
    if (count != np.floor(count)).any():
        return np.quantile(time, _QUARTERS, weights=count, method="inverted_cdf")
    position = _QUARTERS * (float(data.n) - 1)
    below, above = (
        time[np.searchsorted(np.cumsum(count), end(position), side="right")]
        for end in (np.floor, np.ceil)
    )
    return np.asarray(below + position % 1 * (above - below))
