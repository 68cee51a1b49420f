"""Mann's test of the two-parameter Weibull."""

from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data, as_data
from jaxweib.errors import DataError
from jaxweib.inference.empirical.kaplan_meier import one_sample
from jaxweib.inference.hypotheses.batches import concrete, for_each_sample
from jaxweib.inference.hypotheses.results import TestResult
from jaxweib.numerics import scipy_special
from jaxweib.sampling.resampling import failure_censored


def mann_test(data: Any) -> TestResult:
    """Test whether the later gaps between log failure times are too long for a Weibull.

    Each gap is divided by that between the positions log(-log(1 - (i - 0.5) / (n + 0.25))).
    The statistic is the mean of the later half of these over the mean of the earlier half, and is
    referred to the F law. No parameter is estimated.

    Args:
        data: A complete sample, or one in which no unit was suspended before the last failure.
            In a batch, a sample that is neither, or has fewer than 3 failures, gives NaN.

    Returns:
        The `statistic`, its `pvalue`, and the F law's two degrees of freedom as `df`. A small
        p-value speaks against the Weibull.

    Example:
        >>> import jaxweib as jw
        >>> test = jw.mann_test(jw.datasets.load("composite_strength"))
        >>> round(test.statistic, 4), round(test.pvalue, 4)
        (0.9109, 0.5774)
    """
    data = concrete(as_data(data), "mann_test")
    return _of_batch(data) if data.batch_shape else _of_one(data)


def _of_batch(data: Data) -> TestResult:
    """The plain samples with one n and r go together, and any other goes by itself."""
    batch = data.batch_shape
    data = jax.tree.map(
        lambda x: x.reshape(-1, x.shape[-1]), data.broadcast_to(batch).replace(groups=None)
    )
    plain, present = _is_plain(data), data.weight > 0
    found = np.full((4, len(plain)), np.nan)
    times = np.sort(np.where(present & data.failed, data.time, np.inf)).astype(float)
    sizes = np.stack([present.sum(-1), (present & data.failed).sum(-1)], -1)
    for n, r in np.unique(sizes[plain], axis=0):
        rows = plain & (sizes == (n, r)).all(-1)
        statistic, pvalue, df = _of_failures(times[rows, :r], n)
        found[:, rows] = np.broadcast_arrays(statistic, pvalue, *df)
    if (others := np.flatnonzero(~plain)).size:
        # A plain sample goes along, so that only a batch with no use at all is refused.
        rows = np.append(others, np.flatnonzero(plain)[:1])
        for row, x in zip(rows, for_each_sample(lambda _, x: _of_one(x), data[rows]), strict=True):
            if isinstance(x, TestResult):
                found[:, row] = x.statistic, x.pvalue, *x.df
    statistic, pvalue, *df = found.reshape(4, *batch)
    return TestResult(statistic, pvalue, tuple(df))


def _is_plain(data: Data) -> np.ndarray:
    """Which samples evidently hold the first three or more failures, with one unit to a row."""
    if data.upper is not None or data.truncated:
        return np.zeros(len(data.time), bool)
    present, failed = data.weight != 0, (data.weight != 0) & data.failed
    last = np.where(failed, data.time, 0).max(-1, keepdims=True)
    event = 1 if data.event is None else data.event
    placed = (event == 1) | ((event == 0) & (data.time >= last))
    sound = (data.weight == 1) & (data.time > 0) & (data.time < np.inf) & placed
    return (sound | ~present).all(-1) & (failed.sum(-1) >= 3)


def _of_one(data: Data) -> TestResult:
    data = one_sample(data, "mann_test")
    if data.failures < 3:
        raise DataError(f"Mann's test needs at least 3 failures, not {data.failures:g}")
    last = data.time[data.failed].max()
    ordered = failure_censored(data.replace(time=np.minimum(data.time, last)))
    if ordered is None or (data.time[~data.failed] < last).any():
        raise DataError(
            "Mann's test needs the first r failures of n units, with no intervals, entry times or "
            "cutoffs, and no suspension before the last failure: use jw.gof"
        )
    times = ordered.time[ordered.failed & (ordered.weight > 0)].astype(float)
    if times[0] <= 0:
        raise DataError(f"Mann's test needs positive times, but one is {times[0]:g}")
    statistic, pvalue, df = _of_failures(times, float(data.n))
    if np.isnan(statistic):
        raise DataError("the earlier half of the failure times are all equal, so M is not defined")
    return TestResult(float(statistic), float(pvalue), df)


def _of_failures(times: Any, n: float) -> TestResult:
    """From the first failures of n units, in order along the last axis."""
    r = times.shape[-1]
    positions = np.log(-np.log1p(-(np.arange(r) + 0.5) / (n + 0.25)))
    gaps = np.diff(np.log(times)) / np.diff(positions)
    early, late = gaps[..., : r // 2], gaps[..., r // 2 :]
    statistic = late.mean(-1) / np.where(early.any(-1), early.mean(-1), np.nan)
    df = 2 * late.shape[-1], 2 * early.shape[-1]
    return TestResult(statistic, scipy_special.fdtrc(*df, statistic), df)
