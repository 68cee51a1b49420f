"""One sample's own distribution function, of any censoring, in the forms that plots draw."""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxweib.data import ranks
from jaxweib.data.data import Data, with_column
from jaxweib.distributions.ends import origin
from jaxweib.inference.empirical.kaplan_meier import product_limit_curve
from jaxweib.inference.empirical.risk_sets import warn_of_entries
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import sharing_programs

_MOST_RANKED = 1_000_000
_TURNBULL_TOLERANCE, _TURNBULL_STEPS = 1e-9, 20_000


class Steps(NamedTuple):
    """A distribution function that rises between each `left` and its `time`, and is else level.

    Attributes:
        left: Equal to `time`, unless the failures there are known only to an interval.
        cdf: The value at each `time`.
        first: The value before the first step.
        end: The last time at which any unit was seen.
    """

    left: np.ndarray
    time: np.ndarray
    cdf: np.ndarray
    first: float
    end: float

    @property
    def before(self) -> np.ndarray:
        return np.append(self.first, self.cdf)[:-1]

    def at(self, t: np.ndarray) -> np.ndarray:
        """The value just below each of the times `t`, taken as straight across an interval."""
        index = np.searchsorted(self.time, t)
        left, right = (np.append(x, np.inf)[index] for x in (self.left, self.time))
        low, high = np.append(self.first, self.cdf)[index], np.append(self.cdf, 1)[index]
        with np.errstate(all="ignore"):
            share = np.where((left < t) & np.isfinite(left), (t - left) / (right - left), 0)
        return low + share * (high - low)


def steps(data: Data, model: Any = None) -> Steps:
    """Kaplan and Meier's estimate for one plain sample; Turnbull's if it has intervals or cutoffs.

    The data say nothing of the ages before the first entry or after the last cutoff, so `model`
    supplies those shares.
    """
    warn_of_entries(data)
    if data.upper is not None or data.cutoff is not None:
        curve = _turnbull(data.as_intervals())
    else:
        found = product_limit_curve(data)
        curve = Steps(found.time, found.time, found.cdf, 0.0, found.end)
    if model is None or not data.truncated:
        return curve
    entry, cutoff = _window(data)
    first, last = np.asarray(model.cdf(np.array([entry.min(), cutoff.max()])))
    first, last = (
        first if entry.min() > origin(model) else 0.0,
        last if cutoff.max() < np.inf else 1,
    )
    return curve._replace(cdf=first + (last - first) * curve.cdf, first=float(first))


def _window(data: Data) -> tuple[Any, Any]:
    return with_column(data, "entry", -np.inf).entry, with_column(data, "cutoff", np.inf).cutoff


def _turnbull(data: Data) -> Steps:
    entry, cutoff = _window(data)
    entry = entry if data.entry is None else ranks.at_risk_after(data)
    upper = np.minimum(data.upper, cutoff)  # type: ignore[arg-type]
    lower = np.where(data.time == upper, np.nextafter(upper, -np.inf), np.maximum(data.time, entry))
    entry = np.minimum(entry, lower)
    # Only an interval from a lower end to the next upper end can hold probability.
    opens, closes = np.append(lower, cutoff), np.append(upper, entry)
    ends = np.unique(np.append(opens, closes))
    innermost = np.isin(ends[:-1], opens) & np.isin(ends[1:], closes)
    left, right = ends[:-1][innermost], ends[1:][innermost]

    def spans(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, ...]:
        found = np.stack([np.searchsorted(left, lower), np.searchsorted(right, upper, "right")])
        (start, stop), row = np.unique(found, axis=1, return_inverse=True)
        return start, stop, np.bincount(row.ravel(), data.weight / data.n)

    def pull(total: np.ndarray, start: Any, stop: Any, weight: np.ndarray) -> np.ndarray:
        each, size = weight / (total[stop] - total[start]), len(total)
        return np.cumsum(np.bincount(start, each, size) - np.bincount(stop, each, size))[:-1]

    failed, seen, total = (
        spans(lower, upper),
        spans(entry, cutoff),
        np.linspace(0, 1, len(left) + 1),
    )
    for _ in range(_TURNBULL_STEPS):
        mass = np.diff(total) * pull(total, *failed) / np.maximum(pull(total, *seen), 1e-9)
        previous, total = total, np.append(0, np.cumsum(mass)) / mass.sum()
        if np.abs(total - previous).max() < _TURNBULL_TOLERANCE:
            break
    kept = (right < np.inf) & (np.diff(total) > 1e3 * _TURNBULL_TOLERANCE)
    left = np.where(left == np.nextafter(right, -np.inf), right, left)
    known = np.append(lower, upper)
    return Steps(left[kept], right[kept], total[1:][kept], 0.0, float(known[known < np.inf].max()))


def plotted_points(
    data: Data, positions: ranks.Positions = "benard", model: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """The failure times of one plain sample, and the probability at which to plot each.

    These come from Johnson's adjusted ranks. Where ranks do not exist, they are the middles of
    the jumps of `steps`, and its values at the upper ends of intervals.
    """
    ranks.check_positions(positions)
    whole = not (data.weight[data.failed] % 1).any() and data.failures <= _MOST_RANKED
    if data.upper is None and not data.truncated and whole:
        data = ranks.in_order(data)
        padded = sharing_programs(with_column(data, "event", 1.0))
        # A user's function runs outside any program, which would keep what it read.
        p = (ranks.positions_of if callable(positions) else _positions)(padded, positions)
        plotted = np.asarray(p)[: data.rows][data.failed]
        if callable(positions) and not ((plotted > 0) & (plotted < 1)).all():
            raise ValueError(ranks.OUTSIDE)
        return data.time[data.failed], plotted  # type: ignore[return-value]
    curve = steps(data, model)
    p = np.where(curve.left == curve.time, (curve.before + curve.cdf) / 2, curve.cdf)
    return curve.time[p < 1], p[p < 1]


@program(static="positions")
def _positions(data: Data, positions: ranks.Positions) -> Array:
    return ranks.positions_of(data, positions)


def scaled_time_on_test(time: np.ndarray, cdf: np.ndarray, sf: np.ndarray) -> tuple[Any, Any]:
    """F(t) and the integral of S up to t, each over its last value; `sf` is S's mean up to each t.

    The first time is the origin. A constant hazard gives the diagonal, wherever the curve ends.
    """
    total = np.append(0, np.cumsum(np.diff(time) * sf))
    return (cdf - cdf[0]) / (cdf[-1] - cdf[0]), total / total[-1]
