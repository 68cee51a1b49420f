"""Mann's test of the two-parameter Weibull."""

from typing import Any

import numpy as np

from jaxweib.errors import DataError
from jaxweib.inference.empirical.kaplan_meier import one_sample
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

    Returns:
        The `statistic`, its `pvalue`, and the F law's two degrees of freedom as `df`. A small
        p-value speaks against the Weibull.

    Example:
        >>> import jaxweib as jw
        >>> test = jw.mann_test(jw.datasets.load("composite_strength"))
        >>> round(test.statistic, 4), round(test.pvalue, 4)
        (0.9109, 0.5774)
    """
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
    r = len(times)
    positions = np.log(-np.log1p(-(np.arange(r) + 0.5) / (float(data.n) + 0.25)))
    gaps = np.diff(np.log(times)) / np.diff(positions)
    early, late = gaps[: r // 2], gaps[r // 2 :]
    if not early.any():
        raise DataError("the earlier half of the failure times are all equal, so M is not defined")
    statistic, df = float(late.mean() / early.mean()), (2 * len(late), 2 * len(early))
    return TestResult(statistic, float(scipy_special.fdtrc(*df, statistic)), df)
