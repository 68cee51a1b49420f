"""The built-in schemes: ways in which a life test can end before every unit has failed."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from jaxweib.arguments import for_size, real, whole
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import origin
from jaxweib.errors import unknown_name
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced, namespace
from jaxweib.sampling import watching
from jaxweib.sampling.base import Censoring, checked_removals

Count = int | Callable[[int], int] | Mapping[int, int]


def _stopping_time(time: Any, truth: Model) -> Any:
    if is_traced(time):
        return time
    start = origin(truth) if isinstance(truth, Distribution) else 0.0
    return real("the censoring time", time, -math.inf if is_traced(start) else float(np.max(start)))


def _failures(given: Any, n: int) -> int:
    return whole(f"the number of failures for n = {n}", for_size(given, n), 1, n)


def _check_one_of(censoring: Any, amount: str) -> None:
    if (getattr(censoring, amount) is None) == (censoring.fraction is None):
        raise ValueError(f"{type(censoring).__name__} takes either {amount} or fraction")
    if censoring.fraction is not None:
        real("the fraction censored", censoring.fraction, 0, 1)


@dataclasses.dataclass(frozen=True, repr=False)
class TypeICensoring(Censoring):
    """The test stops at a fixed time.

    Args:
        time: That time.
        fraction: Instead, the share of items expected to survive it: the time is then
            `truth.isf(fraction)` in each setting, for items of one unit.
        group: How many units each item is. It ends at its first failure.

    Example:
        >>> import jaxweib as jw
        >>> jw.TypeICensoring(fraction=0.3)
        TypeICensoring(fraction=0.3)
    """

    time: float | None = None
    fraction: float | None = None
    group: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        _check_one_of(self, "time")

    def _for(self, truth: Model, n: int) -> Self:
        if self.fraction is None:
            return dataclasses.replace(self, time=_stopping_time(self.time, truth))
        if not isinstance(truth, Distribution):
            raise ValueError(
                f"{truth.name} has no one quantile to stop at: give time=, not fraction="
            )
        time = truth.isf(self.fraction ** (1 / whole("group", self.group, 1, 2**62)))
        worked_out = dataclasses.replace(self)
        # It keeps the fraction too, since a study's store knows it by what the user gave.
        vars(worked_out)["time"] = time if truth.batch_shape else _stopping_time(time, truth)
        return worked_out

    def _end(self, failures: Any) -> Any:
        return self.time

    def _breaks(self) -> Sequence[Any]:
        return (self.time,)

    def _watched(self, n: int) -> Callable[[Any, Any], Any]:
        return watching.switching(np.ones(1), np.zeros(1))


@dataclasses.dataclass(frozen=True, repr=False)
class TypeIICensoring(Censoring):
    """The test stops at a fixed number of failures.

    Args:
        failures: That number, or a function of n, or a dict by n.
        fraction: Instead, the share of items to censor; their number is rounded down.
        group: How many units each item is. It ends at its first failure.

    Example:
        >>> import jaxweib as jw
        >>> jw.TypeIICensoring(failures=10)
        TypeIICensoring(failures=10)
    """

    failures: Count | None = None
    fraction: float | None = None
    group: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        _check_one_of(self, "failures")

    def _for(self, truth: Model, n: int) -> Self:
        # 0.29 * 100 is just under 29 in floating point.
        given = self.failures if self.fraction is None else n - math.floor(self.fraction * n + 1e-9)
        return dataclasses.replace(self, failures=_failures(given, n), fraction=None)

    def _removals(self, n: int) -> Sequence[int]:
        failures = _failures(self.failures, n)
        return (0,) * (failures - 1) + (n - failures,)


@dataclasses.dataclass(frozen=True, repr=False)
class HybridCensoring(Censoring):
    """The test stops at a fixed time or at a fixed number of failures.

    Args:
        time: That time.
        failures: That number, or a function of n, or a dict by n.
        stop: `"first"`, for whichever comes first (type I hybrid); or `"last"` (type II hybrid).
        at_least: A smaller number of failures before which it never stops (generalized hybrid).
        group: How many units each item is. It ends at its first failure.

    Example:
        >>> import jaxweib as jw
        >>> jw.HybridCensoring(time=100.0, failures=10)
        HybridCensoring(time=100.0, failures=10, stop='first')
    """

    time: float
    failures: Count
    stop: str = "first"
    at_least: Count | None = dataclasses.field(default=None, kw_only=True)
    group: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        if self.stop not in ("first", "last"):
            raise unknown_name("stop", self.stop, ("first", "last"))
        if self.stop == "last" and self.at_least is not None:
            raise ValueError('at_least is for stop="first": with "last", every failure is awaited')

    def _for(self, truth: Model, n: int) -> Self:
        failures, least = _failures(self.failures, n), self.at_least
        if least is not None:
            least = whole(f"at_least, with {failures} failures,", for_size(least, n), 0, failures)
        time = _stopping_time(self.time, truth)
        return dataclasses.replace(self, time=time, failures=failures, at_least=least or None)

    def _limits(self, n: int) -> tuple[Any, Any]:
        """The fewest failures with which the test can end, and the most."""
        return (self.failures, n) if self.stop == "last" else (self.at_least or 0, self.failures)

    def _end(self, failures: Any) -> Any:
        xp, end = namespace(failures, self.time), self.time
        fewest, most = self._limits(failures.shape[-1])
        if self.stop == "first":
            end = xp.minimum(failures[:, most - 1], end)
        return xp.maximum(failures[:, fewest - 1], end) if fewest else end

    def _breaks(self) -> Sequence[Any]:
        return (self.time,)

    def _watched(self, n: int) -> Callable[[Any, Any], Any]:
        fewest, most = self._limits(n)
        return watching.switching(np.arange(n) < most, np.arange(n) < fewest)


@dataclasses.dataclass(frozen=True, repr=False)
class ProgressiveCensoring(Censoring):
    """Progressive type II: at the i-th of m failures, R_i survivors are withdrawn at random.

    Args:
        removals: R_1 to R_m, with m + sum(R) = n; or a function of n, or a dict by n.
        time: The time at which the `rule` takes effect.
        rule: `"adaptive"`: after `time` nobody is withdrawn until the m-th failure, when all the
            rest are (Ng, Kundu and Chan, 2009). `"stop"`: the test ends at `time`, or at the m-th
            failure if that is sooner (progressive hybrid; Kundu and Joarder, 2006).
        group: How many units each item is. It ends at its first failure (Wu and Kuş, 2009).

    Example:
        >>> import jaxweib as jw
        >>> jw.ProgressiveCensoring([2, 0, 0, 4], time=50.0, rule="adaptive")  # for n = 10
        ProgressiveCensoring(removals=[2, 0, 0, 4], time=50.0, rule='adaptive')
    """

    removals: Sequence[int] | Callable[[int], Sequence[int]] | Mapping[int, Sequence[int]]
    time: float | None = None
    rule: str | None = None
    group: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        if self.rule not in (None, "adaptive", "stop"):
            raise unknown_name("rule", self.rule, ("adaptive", "stop"))
        if self.time is not None and self.rule is None:
            raise ValueError('say what happens at the time: give rule="adaptive" or rule="stop"')
        if self.time is None and self.rule is not None:
            raise ValueError(f'rule="{self.rule}" needs the time= at which it takes effect')

    def _for(self, truth: Model, n: int) -> Self:
        time = None if self.time is None else _stopping_time(self.time, truth)
        return dataclasses.replace(self, removals=self._removals(n), time=time)

    def _removals(self, n: int) -> Sequence[int]:
        return checked_removals(for_size(self.removals, n), n)

    def _revised(self, planned: np.ndarray, failures: Any) -> Any:
        return planned * (failures <= self.time) if self.rule == "adaptive" else None

    def _end(self, failures: Any) -> Any:
        return self.time if self.rule == "stop" else None

    def _breaks(self) -> Sequence[Any]:
        return () if self.time is None else (self.time,)

    def _watched(self, n: int) -> Callable[[Any, Any], Any] | None:
        if self.rule == "adaptive":
            return watching.adaptive(self._removals(n))
        if self.rule == "stop":
            return watching.switching(watching.chances_seen(self._removals(n)), np.zeros(1))
        return None


@dataclasses.dataclass(frozen=True, repr=False)
class RandomCensoring(Censoring):
    """Each item has its own censoring time, independent of its life.

    Args:
        times: The distribution of those times.
        group: How many units each item is. It ends at its first failure.

    Example:
        >>> import jaxweib as jw
        >>> jw.RandomCensoring(jw.Exponential(scale=3.0)).times.name
        'exponential'
    """

    times: Distribution
    group: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.times, Distribution) or self.times.batch_shape:
            raise TypeError(
                "random censoring takes one distribution, such as jw.Exponential(scale=3.0), "
                f"not {self.times!r}"
            )

    def _dropout(self) -> Distribution:
        return self.times
