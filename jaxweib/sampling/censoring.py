"""The ways in which a simulated life test can end before every unit has failed."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.arguments import for_size, listed, real, whole
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import origin
from jaxweib.errors import unknown_name
from jaxweib.models.model import Model


class Scheme(NamedTuple):
    """Censoring worked out for one truth and one sample size.

    Attributes:
        removals: How many survivors leave at each failure, where that is planned.
        time: When the test stops.
        times: The distribution of each unit's own censoring time.
        hybrid: A number of failures, and whether the test stops at the `"first"` or the `"last"`
            of that and `time`.
        fraction: The share of survivors from which `time` was computed, if it was.
    """

    removals: tuple[int, ...] | None = None
    time: float | None = None
    times: Distribution | None = None
    hybrid: tuple[int, str] | None = None
    fraction: float | None = None

    def failures(self, n: int) -> np.ndarray:
        """Which of the n units, in the order in which they leave, are planned to fail."""
        if self.removals is None:
            return np.ones(n, bool)
        planned = np.zeros(n, bool)
        planned[np.cumsum([0, *self.removals[:-1]]) + np.arange(len(self.removals))] = True
        return planned

    @property
    def censors(self) -> bool:
        return any(self.removals or ()) or self.time is not None or self.times is not None


class Censoring:
    """What `jw.study` takes as `censoring=`."""

    def _scheme(self, truth: Model, n: int) -> Scheme:
        raise NotImplementedError


def label_of(censoring: Any) -> str:
    """What a table calls a scheme that was given no name."""
    if censoring is None:
        return "complete"
    given = [(k, x) for k, x in vars(censoring).items() if x is not None]
    options = ", ".join(f"{k}={getattr(x, '__name__', x)}" for k, x in given)
    return f"{type(censoring).__name__.removesuffix('Censoring')}({options})"


def _stopping_time(time: Any, truth: Model) -> float:
    start = float(origin(truth)) if isinstance(truth, Distribution) else 0.0
    return real("the censoring time", time, start)


def _check_one_of(censoring: Any, amount: str) -> None:
    if (getattr(censoring, amount) is None) == (censoring.fraction is None):
        raise ValueError(f"{type(censoring).__name__} takes either {amount} or fraction")
    if censoring.fraction is not None:
        real("the fraction censored", censoring.fraction, 0, 1)


@dataclasses.dataclass(frozen=True)
class TypeICensoring(Censoring):
    """The test stops at a fixed time.

    Args:
        time: That time.
        fraction: Instead, the share of units expected to survive it: the time is then
            `truth.isf(fraction)` in each setting.

    Example:
        >>> import jaxweib as jw
        >>> jw.TypeICensoring(fraction=0.3)
        TypeICensoring(time=None, fraction=0.3)
    """

    time: float | None = None
    fraction: float | None = None

    def __post_init__(self) -> None:
        _check_one_of(self, "time")

    def _scheme(self, truth: Model, n: int) -> Scheme:
        if self.fraction is None:
            return Scheme(time=_stopping_time(self.time, truth))
        if not isinstance(truth, Distribution):
            raise ValueError(
                f"{truth.name} has no one quantile to stop at: give time=, not fraction="
            )
        time = _stopping_time(truth.isf(self.fraction), truth)
        return Scheme(time=time, fraction=float(self.fraction))


@dataclasses.dataclass(frozen=True)
class TypeIICensoring(Censoring):
    """The test stops at a fixed number of failures.

    Args:
        failures: That number, or a function of n, or a dict by n.
        fraction: Instead, the share of units to censor; their number is rounded down.

    Example:
        >>> import jaxweib as jw
        >>> jw.TypeIICensoring(failures=10)
        TypeIICensoring(failures=10, fraction=None)
    """

    failures: int | Callable[[int], int] | Mapping[int, int] | None = None
    fraction: float | None = None

    def __post_init__(self) -> None:
        _check_one_of(self, "failures")

    def _scheme(self, truth: Model, n: int) -> Scheme:
        if self.fraction is None:
            failures = for_size(self.failures, n)
        else:
            # 0.29 * 100 is just under 29 in floating point.
            failures = n - math.floor(self.fraction * n + 1e-9)
        failures = whole(f"the number of failures for n = {n}", failures, 1, n)
        return Scheme(removals=(0,) * (failures - 1) + (n - failures,))


@dataclasses.dataclass(frozen=True)
class HybridCensoring(Censoring):
    """The test stops at a fixed time or at a fixed number of failures.

    Args:
        time: That time.
        failures: That number, or a function of n, or a dict by n.
        stop: `"first"`, for whichever comes first (type I hybrid); or `"last"` (type II hybrid).

    Example:
        >>> import jaxweib as jw
        >>> jw.HybridCensoring(time=100.0, failures=10)
        HybridCensoring(time=100.0, failures=10, stop='first')
    """

    time: float
    failures: int | Callable[[int], int] | Mapping[int, int]
    stop: str = "first"

    def __post_init__(self) -> None:
        if self.stop not in ("first", "last"):
            raise unknown_name("stop", self.stop, ("first", "last"))

    def _scheme(self, truth: Model, n: int) -> Scheme:
        failures = whole(f"the number of failures for n = {n}", for_size(self.failures, n), 1, n)
        return Scheme(time=_stopping_time(self.time, truth), hybrid=(failures, self.stop))


@dataclasses.dataclass(frozen=True)
class ProgressiveCensoring(Censoring):
    """Progressive type II: at the i-th of m failures, R_i survivors are withdrawn at random.

    Args:
        removals: R_1 to R_m, with m + sum(R) = n; or a function of n, or a dict by n.

    Example:
        >>> import jaxweib as jw
        >>> jw.ProgressiveCensoring([2, 0, 0, 4])  # for n = 10
        ProgressiveCensoring(removals=[2, 0, 0, 4])
    """

    removals: Sequence[int] | Callable[[int], Sequence[int]] | Mapping[int, Sequence[int]]

    def _scheme(self, truth: Model, n: int) -> Scheme:
        given = listed("removals", for_size(self.removals, n))
        removals = tuple(whole("a number of removals", r, 0, n) for r in given)
        if len(removals) + sum(removals) != n:
            raise ValueError(
                f"{len(removals)} failures and {sum(removals)} removals do not make n = {n}"
            )
        return Scheme(removals=removals)


@dataclasses.dataclass(frozen=True)
class RandomCensoring(Censoring):
    """Each unit has its own censoring time, independent of its life.

    Args:
        times: The distribution of those times.

    Example:
        >>> import jaxweib as jw
        >>> jw.RandomCensoring(jw.Exponential(scale=3.0)).times.name
        'exponential'
    """

    times: Distribution

    def __post_init__(self) -> None:
        if not isinstance(self.times, Distribution) or self.times.batch_shape:
            raise TypeError(
                "random censoring takes one distribution, such as jw.Exponential(scale=3.0), "
                f"not {self.times!r}"
            )

    def _scheme(self, truth: Model, n: int) -> Scheme:
        return Scheme(times=self.times)
