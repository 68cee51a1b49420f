"""What `fit` asks of an estimator, and what it gets back."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
from jax import Array

from jaxweib.data import checks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.models.model import Model


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """One sample to fit. The runtime maps over a batch, whose leaves all have its axes in front.

    Attributes:
        key: The data of a random key, for the estimators that draw.
    """

    family: type[Model] = dataclasses.field(metadata={"static": True})
    data: Data
    fixed: dict[str, Array]
    start: dict[str, Array]
    key: Array | None = None
    solver: Any = dataclasses.field(default=None, metadata={"static": True})

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.constraints if name not in self.fixed)


class Errors(NamedTuple):
    """The standard errors and the covariance of the free parameters themselves."""

    stderr: Array
    cov: Array


class Estimate(NamedTuple):
    """An estimator's answer.

    Attributes:
        errors: `Errors`; or any small pytree from which `Estimator._errors` computes them.
    """

    params: dict[str, Array]
    errors: Any
    loss: Array
    loglik: Array
    status: Array
    iterations: Array


class Estimator(eqx.Module):
    """A method of estimation: the object behind a name such as `"mle"`."""

    name: ClassVar[str]

    _random: ClassVar[bool] = False
    """Whether it needs `Problem.key`."""

    _block: ClassVar[int | None] = None
    """The most samples to fit in one call on a CPU."""

    # Equinox's own lookup wraps each method in a module, which costs more than a small fit.
    __getattribute__ = object.__getattribute__

    @property
    def label(self) -> str:
        """The name, with any options that are not the defaults."""
        return self.name

    def _prepare(self, family: type[Model], data: Data, free: tuple[str, ...]) -> Data:
        """Refuse a model or a kind of data that does not suit, and put the data in shape.

        The data may be a batch, concrete or traced.
        """
        return data

    def _faults(self, data: Data) -> Iterator[Fault]:
        """The ways in which one prepared sample cannot be used by this estimator."""
        return iter(())

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        """Fit one sample. If it is `invalid`, the result is overwritten, and must cost little."""
        raise NotImplementedError

    def _errors(self, problem: Problem, estimate: Estimate) -> Errors:
        """For an estimate that left its errors for later. A batch computes them when read."""
        raise NotImplementedError

    def _advice(self, family: type[Model], status: int) -> str:
        """What to add to the warning about a fit that did not converge."""
        return ""

    def _is_invalid(self, problem: Problem) -> Array:
        """Whether one sample, or a value held fixed for it, is unusable."""
        data, family = problem.data, problem.family
        held = [Fault(~family.constraints[k].holds(v), "") for k, v in problem.fixed.items()]
        faults = (*checks.faults(data), *family._faults(data, problem.fixed), *self._faults(data))
        return checks.any_fault([*faults, *held])
