"""`mean_cumulative`: how many repairs a fleet's average system has needed by each age."""

from typing import Any, NamedTuple

import numpy as np

from jaxweib.arguments import either
from jaxweib.data.ties import Ties, rounding_error
from jaxweib.errors import DataError, check_level
from jaxweib.numerics import scipy_special
from jaxweib.processes import layout
from jaxweib.processes.histories import histories as as_histories


class MeanCumulative(NamedTuple):
    """A curve that steps up at each distinct age of repair.

    Attributes:
        time: Those ages, in order.
        mean: The repairs for each system, up to and including that age.
        stderr: Lawless and Nadeau's, which assumes no process. With one system it is NaN.
        lower: The lower pointwise confidence limits, which are taken on the log scale.
        upper: The upper limits.
        at_risk: The systems under observation at that age.
        repairs: How many there were at that age.
        end: The greatest age at which any system was seen.
        level: The limits' confidence.
    """

    time: np.ndarray
    mean: np.ndarray
    stderr: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    at_risk: np.ndarray
    repairs: np.ndarray
    end: float
    level: float

    def at(self, age: Any) -> Any:
        """Read the curve at any ages.

        Args:
            age: A number or an array.

        Returns:
            The mean number of repairs for each system by each age. It is 0 before the first repair,
            and NaN beyond `end`.

        Example:
            >>> fleet = jw.histories([[210.0, 480.0], [150.0]], cumulative=True, end=[600, 650])
            >>> jw.mean_cumulative(fleet).at([100, 300, 700]).tolist()
            [0.0, 1.0, nan]
        """
        age = np.asarray(age, float)
        slack = rounding_error(np.clip(age, 0, self.end), self.end)
        values = np.append(0, self.mean)[np.searchsorted(self.time, age + slack, "right")]
        return np.where(age <= self.end + slack, values, np.nan)[()]


def mean_cumulative(
    histories: Any = None, level: float = 0.95, *, data: Any = None
) -> MeanCumulative:
    """Estimate how many repairs a fleet's average system has needed by each age.

    This is Nelson's estimate of the mean cumulative function. Repairs may tie.

    Args:
        histories: The result of `jw.histories`, or gaps in any form that it takes. A system with no
            end of observation is taken to have been watched until its last repair.
        level: The confidence of the pointwise limits.
        data: The same as `histories`.

    Returns:
        The curve, with its standard errors and limits at each age of repair.

    Example:
        >>> import jaxweib as jw
        >>> ages = [[210.0, 480.0, 480.0], [150.0, 390.0], []]
        >>> curve = jw.mean_cumulative(jw.histories(ages, cumulative=True, end=[600, 650, 700]))
        >>> round(float(curve.at(480)), 6)
        1.666667
    """
    check_level(level)
    systems = layout.systems(
        layout.one_history(as_histories(either(data=data, histories=histories)))
    )
    ages = np.concatenate([np.cumsum(part.time, dtype=float) for part in systems])
    failed = np.concatenate([part.failed for part in systems])
    if not failed.any():
        raise DataError("there are no repairs, so the mean cumulative function is 0 throughout")
    distinct, step = np.unique(Ties(ages)(ages), return_inverse=True)
    last = np.cumsum([part.rows for part in systems]) - 1

    def by_age(rows: Any, values: Any = None) -> np.ndarray:
        return np.bincount(step[rows], values, len(distinct))

    def before(x: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(x)[:-1])

    repairs, at_risk = by_age(failed), len(systems) - before(by_age(last))
    mean, expected = np.cumsum(repairs / at_risk), np.cumsum(repairs / at_risk**2)
    # The variance is the sum over systems of (own - expected)^2, each frozen at its system's end,
    # where `own` adds 1 / at_risk for each of the system's repairs.
    share = failed / at_risk[step]
    own = np.concatenate([np.cumsum(x) for x in np.split(share, last[:-1] + 1)])
    squares = np.cumsum(by_age(slice(None), share * (2 * own - share)))
    frozen = expected[step[last]]
    ended = before(by_age(last, frozen * (frozen - 2 * own[last])))
    watched = mean - before(by_age(last, own[last]))
    variance = squares + ended + expected * (at_risk * expected - 2 * watched)
    stderr = np.sqrt(
        np.where(variance > 1e-13 * squares, variance, 0 if len(systems) > 1 else np.nan)
    )
    factor = np.exp(scipy_special.ndtri((1 + level) / 2) * stderr / np.where(mean > 0, mean, 1))
    fields = distinct, mean, stderr, mean / factor, mean * factor, at_risk.astype(int), repairs
    steps: list[Any] = [*(x[repairs > 0] for x in fields), float(distinct[-1]), level]
    return MeanCumulative(*steps)
