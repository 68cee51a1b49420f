"""From estimates to mergeable tallies, and from those to the table's columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.solvers.status import Status
from jaxweib.studies.design import Setting
from jaxweib.studies.keep_rule import kept_by
from jaxweib.studies.moments import Comoments, Moments

OUTCOMES = ("used", "boundary", "not_converged", "invalid", "discarded")
"""What became of a replicate. The first four are in the order of `Status`."""

_DISCARDED = len(Status)


class Raw(NamedTuple):
    """One method's results; the last axis is the replicates.

    Attributes:
        values: A row for each parameter and target.
        limits: Of shape (kinds of interval, 2, parameters and targets, replicates).
        stderr: Like `values`, but with no rows unless the study was asked for them.
    """

    status: np.ndarray
    values: np.ndarray
    limits: np.ndarray
    stderr: np.ndarray


class Tally(NamedTuple):
    """All that the table needs of any number of replicates, the median apart.

    Attributes:
        stderr: Of the finite standard errors of each row of `Raw.stderr`, then of their squares.
        paired: Of the first method's squared errors and this one's, where both were used. It is NaN
            once it includes a stored chunk that has neither this nor the single estimates.
    """

    counts: np.ndarray
    moments: Moments
    stderr: Moments
    paired: Comoments

    def merged(self, other: "Tally") -> "Tally":
        parts = (a.merged(b) for a, b in zip(self[1:], other[1:], strict=True))  # type: ignore[attr-defined]
        return Tally(self.counts + other.counts, *parts)


def outcomes(raw: Raw, setting: Setting, keep: Any) -> np.ndarray:
    """For each replicate, its index in `OUTCOMES`."""
    discarded = (raw.status == Status.CONVERGED) & ~kept_by(keep, setting.true, raw.values)
    return np.where(discarded, _DISCARDED, raw.status)


def _true(setting: Setting) -> np.ndarray:
    return np.array(list(setting.true.values()))


def tallies_of(results: Sequence[Raw], setting: Setting, keep: Any) -> list[Tally]:
    """One for each method, from their results on the same replicates."""
    codes = [outcomes(raw, setting, keep) for raw in results]
    tallies = []
    for raw, outcome in zip(results, codes, strict=True):
        both = (codes[0] == 0) & (outcome == 0)
        with np.errstate(all="ignore"):
            squares = [
                (x.values[:, both] - _true(setting)[:, None]) ** 2 for x in (results[0], raw)
            ]
        tallies.append(_tally(raw, outcome, setting, Comoments.of(*squares)))
    return tallies


def _tally(raw: Raw, outcome: np.ndarray, setting: Setting, paired: Comoments) -> Tally:
    """The series are in the order in which `columns` reads them."""
    true, free = _true(setting)[:, None], len(setting.free)
    values, limits, stderr = (np.compress(outcome == 0, x, -1).astype(float) for x in raw[1:])
    with np.errstate(all="ignore"):
        error = values - true
        square = error * error
        relative = (square[:free] / _nonzero(true[:free]) ** 2).sum(0)
        series = [square[:free].sum(0), relative, *values, *np.abs(error), *square]
        for lower, upper in limits:
            series += list(np.where(np.isnan(true), np.nan, (lower <= true) & (true <= upper)))
            series += [width[np.isfinite(width)] for width in upper - lower]
        finite = [row[np.isfinite(row)] for row in stderr]
        errors = Moments.of([*finite, *(row * row for row in finite)])
    return Tally(np.bincount(outcome, minlength=len(OUTCOMES)), Moments.of(series), errors, paired)


def series_of(setting: Setting, rows: int, intervals: Sequence[bool]) -> np.ndarray:
    """Which series of a tally belong to the first `rows` estimates, or to the chosen intervals."""
    first = np.arange(len(setting.true)) < rows
    limits = np.repeat(np.array(intervals, bool), 2 * len(setting.true))
    return np.concatenate([[True, True], np.tile(first, 3), limits])


def _nonzero(x: np.ndarray) -> np.ndarray:
    return np.where(x == 0, np.nan, x)


def medians(raw: Raw | None, setting: Setting, keep: Any) -> tuple[Any, Any]:
    """The medians, and their standard errors from the order statistics about them."""
    values = () if raw is None else raw.values[:, outcomes(raw, setting, keep) == 0]
    if not np.size(values):
        return np.nan, np.nan
    used = np.shape(values)[1]
    reach = min(1 / np.sqrt(used), 0.5)
    with np.errstate(all="ignore"):
        low, middle, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach], axis=1)
        return middle, (high - low) / (4 * reach * np.sqrt(used)) if used > 1 else np.nan


def _efficiency(total: Tally, first: Tally, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The first method's MSE over this one's, and its standard error by the delta method.

    Each MSE is over its own method's replicates, and those that both used give the covariance.
    """
    squares = slice(2 + 2 * rows, 2 + 3 * rows)
    theirs, ours = (Moments(*np.array(x.moments)[:, squares]) for x in (first, total))
    (above, above_error), (below, below_error) = theirs.average(), ours.average()
    pairs = np.sqrt(theirs.size * (theirs.size - 1) * ours.size * (ours.size - 1))
    covariance = total.paired.about(above, below) / pairs
    relative = (above_error / above) ** 2 + (below_error / below) ** 2
    relative -= 2 * covariance / above / below
    ratio = above / below
    return ratio, ratio * (0 if total is first else np.sqrt(np.maximum(relative, 0)))


def columns(
    total: Tally,
    first: Tally,
    median: tuple[Any, Any],
    setting: Setting,
    intervals: dict[str, bool],
    crlb: Any,
) -> dict[str, Any]:
    """One method's rows of the table: each column is a scalar, or has a value for each row.

    `intervals` has the suffix of each kind's columns, and whether the method is given that kind.
    `first` is the tally of the study's first method.
    """
    true, rows = _true(setting), len(setting.true)
    averages = np.array(total.moments.average())
    mean, mae, mse, *covers = np.moveaxis(averages[:, 2:].reshape(2, -1, rows), 1, 0)
    bias = np.array([mean[0] - true, np.where(np.isnan(true), np.nan, mean[1])])
    with np.errstate(all="ignore"):
        rmse = np.sqrt(mse[0])
        measures = {
            "mean": mean,
            "median": median,
            "bias": bias,
            "variance": np.array(total.moments.variance())[:, 2 : 2 + rows],
            "mse": mse,
            "rmse": (rmse, mse[1] / (2 * rmse)),
            "mae": mae,
            "mre": mae / _nonzero(np.abs(true)),
            "rel_bias": bias / _nonzero(np.array([true, np.abs(true)])),
            "rel_mse": mse / _nonzero(true) ** 2,
            "deficiency": averages[:, 0],
            "rel_deficiency": averages[:, 1],
            "efficiency": _efficiency(total, first, rows),
        }
    counts = {"replicates": total.counts.sum(), **dict(zip(OUTCOMES, total.counts, strict=True))}
    if len(total.stderr.size):
        plain, square = np.split(np.array(total.stderr.average()), 2, axis=1)
        root = np.sqrt(square[0])
        measures["mean_stderr"] = plain
        measures["rms_stderr"] = root, square[1] / (2 * _nonzero(root))
        counts["no_stderr"] = total.counts[0] - total.stderr.size[:rows].astype(int)
    sizes = total.moments.size[2:].reshape(-1, rows).astype(int)
    for i, (suffix, is_given) in enumerate(intervals.items()):
        measures[f"coverage{suffix}"] = np.where(is_given, covers[2 * i], np.nan)
        measures[f"width{suffix}"] = covers[2 * i + 1]
        counts[f"unbounded{suffix}"] = is_given * (total.counts[0] - sizes[4 + 2 * i])
    return {
        "parameter": list(setting.true),
        "true": true,
        **{name: pair[0] for name, pair in measures.items()},
        **({} if crlb is None else {"crlb": crlb}),
        **{f"{name}_mcse": pair[1] for name, pair in measures.items()},
        **counts,
    }
