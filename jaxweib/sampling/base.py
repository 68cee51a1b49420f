"""`Censoring`: the hooks of a scheme, and the record that the library reads in their place."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxweib.arguments import either, listed, whole
from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import default_float
from jaxweib.numerics.keys import Seed
from jaxweib.processes.base import Process

MAX_UNITS = 10**7


class Censoring:
    """A censoring scheme. It draws samples, drives a bootstrap and has an information.

    To write your own, subclass it and override `_end`, `_removals`, `_revised` or `_dropout`.

    Attributes:
        group: How many units each of the n items is. An item ends at its first failure.

    Example:
        >>> import jaxweib as jw
        >>> class TenthFailureWithinLimits(jw.Censoring):
        ...     def _end(self, failures):
        ...         return failures[:, 9].clip(50.0, 80.0)
        >>> data = TenthFailureWithinLimits().sample(0, jw.Weibull(2.0, 100.0), 20)
        >>> bool(50 <= data.time.max() <= 80)
        True
    """

    group: int = 1

    def sample(
        self,
        seed: Seed,
        dist: Model | None = None,
        n: int | None = None,
        shape: int | Sequence[int] = (),
        *,
        causes: bool = False,
        covariates: Any = None,
        model: Model | None = None,
    ) -> Data:
        """Simulate a life test under this scheme.

        For a distribution it runs under `jit`, `vmap` and `grad`.

        Args:
            seed: An integer or a JAX key.
            dist: A distribution, a process or a regression, with its parameters.
            n: The number of items on test.
            shape: The shape of a batch of tests. A distribution's parameters broadcast against it.
            causes: Whether each failure of `jw.competing_risks` carries its cause.
            covariates: For a regression, a table of n rows.
            model: The same as `dist`.

        Returns:
            The failures and the suspensions, with a row for each unit.

        Example:
            >>> data = jw.ProgressiveCensoring([2, 0, 1]).sample(0, jw.Weibull(2.0, 100.0), 6)
            >>> data.event.tolist()
            [1.0, 0.0, 0.0, 1.0, 1.0, 0.0]
        """
        from jaxweib.sampling.drawing import sample

        return sample(
            self, seed, either(model=model, dist=dist), either(n=n), shape, causes, covariates
        )

    def _for(self, truth: Model, n: int) -> Self:
        """The scheme for one truth and n items, with its arguments checked and worked out."""
        return self

    def _removals(self, n: int) -> Sequence[int] | None:
        """How many items are planned to be withdrawn at each failure."""
        return None

    def _revised(self, planned: np.ndarray, failures: Any) -> Any:
        """The removals that are made instead, given the failure times (tests, failures)."""
        return None

    def _end(self, failures: Any) -> Any:
        """When each test stops, given the failure times (tests, failures) that it would see."""
        return None

    def _dropout(self) -> Distribution | None:
        """The distribution of each item's own censoring time."""
        return None

    def _breaks(self) -> Sequence[Any]:
        """The fixed times at which the rules change."""
        return ()

    def _watched(self, n: int) -> Callable[[Any, Any], Any] | None:
        """The chance that `_end` and the removals have spared an item which has not failed.

        It is a function of the item's cumulative hazard, and of that at each of the `_breaks`.
        """
        return None

    def _scheme(self, truth: Model, n: int) -> "Scheme":
        return _resolved(self, truth, n)

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={x!r}" for name, x in _options(self).items())
        return f"{type(self).__name__}({options})"


class Scheme(NamedTuple):
    """Censoring worked out for one truth and one sample size.

    Attributes:
        rules: What `_for` returned.
        removals: How many items are planned to leave at each failure.
        revises: Whether `_revised` may change them.
        ends: Whether `_end` may stop the test.
        times: The distribution of each item's own censoring time.
        causes: Whether the failures' causes are recorded.
    """

    rules: Censoring = Censoring()
    removals: tuple[int, ...] | None = None
    revises: bool = False
    ends: bool = False
    times: Distribution | None = None
    group: int = 1
    causes: bool = False

    @property
    def withdraws(self) -> bool:
        """Whether units may be suspended at the time of a failure, other than by `_end`."""
        return any(self.removals or ()) or self.revises or self.group > 1

    @property
    def is_timed(self) -> bool:
        """Whether the clock has a say, so that the numbers at risk are not known beforehand."""
        return self.ends or self.revises or self.times is not None

    @property
    def censors(self) -> bool:
        return self.withdraws or self.is_timed

    def with_causes(self, truth: Model) -> "Scheme":
        if not (isinstance(truth, Distribution) and definition_of(truth).modes):
            raise ValueError(
                f"causes=True needs continuous lives from jw.competing_risks, not {truth.name}"
            )
        return self._replace(causes=True)


def as_censoring(name: str, given: Any) -> Censoring:
    if not isinstance(given, Censoring):
        raise TypeError(
            f"{name} must be a scheme, such as jw.TypeIICensoring(failures=10), "
            f"jw.ProgressiveCensoring([2, 0, 4]) or your own jw.Censoring, not {given!r}"
        )
    return given


def checked_removals(given: Any, n: int) -> tuple[int, ...]:
    removals = tuple(
        whole("a number of removals", r, 0, MAX_UNITS) for r in listed("removals", given)
    )
    if len(removals) + sum(removals) != n:
        raise ValueError(
            f"{len(removals)} failures and {sum(removals)} removals do not make n = {n}"
        )
    return removals


def _resolved(censoring: Censoring, truth: Model, n: int) -> Scheme:
    if not isinstance(truth, Distribution | Process) and not hasattr(truth, "with_covariates"):
        raise ValueError(f"how to censor {truth.name} is not known: write it in a sampler=")
    rules = censoring._for(truth, n)
    group = whole(f"group for n = {n:,}", rules.group, 1, max(MAX_UNITS // n, 1))
    planned = rules._removals(n)
    removals = None if planned is None else checked_removals(planned, n)
    trial = np.broadcast_to(np.ones((), default_float()), (1, len(removals) if removals else n))
    revises = rules._revised(np.array(removals or (0,) * n), trial) is not None
    if revises and removals is None:
        raise ValueError(f"{type(rules).__name__} has _revised, but no _removals to revise")
    scheme = Scheme(
        rules, removals, revises, rules._end(trial) is not None, rules._dropout(), group
    )
    if scheme.times is not None and (removals is not None or scheme.ends):
        raise ValueError(
            "a _dropout changes which failures are seen, so it cannot be combined with "
            "_removals or _end: write such a test as a sampler="
        )
    if not isinstance(truth, Distribution):
        if any((removals or ())[:-1]) or revises:
            raise ValueError(f"progressive censoring needs a distribution, not {truth.name}")
        if group > 1:
            raise ValueError(f"first-failure censoring needs a distribution, not {truth.name}")
    return scheme


def _options(censoring: Censoring) -> dict[str, Any]:
    given = {name: x for name, x in vars(censoring).items() if x is not None and name[0] != "_"}
    return {name: x for name, x in given.items() if not (name == "group" and x == 1)}


def label_of(censoring: Censoring | None) -> str:
    """What a table calls a scheme that was given no name."""
    if censoring is None:
        return "complete"
    options = ", ".join(f"{k}={getattr(x, '__name__', x)}" for k, x in _options(censoring).items())
    return f"{type(censoring).__name__.removesuffix('Censoring')}({options})"
