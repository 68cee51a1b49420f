"""What `fit` asks of an estimator, and what it gets back."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
from jax import Array

from jaxweib.data import checks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.models.model import Model
from jaxweib.numerics.slabs import map_live


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """One sample to fit, or a batch: then every leaf has one leading axis.

    Attributes:
        key: The data of a random key, for the estimators that draw.
        errors: Whether standard errors are wanted. If not, they may come back as NaN.
    """

    family: type[Model] = dataclasses.field(metadata={"static": True})
    data: Data
    fixed: dict[str, Array]
    start: dict[str, Array]
    key: Array | None = None
    solver: Any = dataclasses.field(default=None, metadata={"static": True})
    errors: bool = dataclasses.field(default=True, metadata={"static": True})

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.constraints if name not in self.fixed)

    def each(self, function: Callable[..., Any], live: Array | None = None) -> Callable[..., Any]:
        """`function`, written for one sample, mapped over the batch if there is one.

        With `live`, a concrete batch's rows from that index on may be skipped.
        """
        if live is not None:
            return functools.partial(map_live, function, live)
        return jax.vmap(function) if self.data.batch_shape else function


class Estimate(NamedTuple):
    """An estimator's answer. `stderr` and `cov` are of the free parameters themselves."""

    params: dict[str, Array]
    stderr: Array
    cov: Array
    loss: Array
    loglik: Array
    status: Array
    iterations: Array


class Estimator(eqx.Module):
    """A method of estimation: the object behind a name such as `"mle"`."""

    name: ClassVar[str]

    _random: ClassVar[bool] = False
    """Whether it needs `Problem.key`."""

    _block: ClassVar[int] = 8192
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

    def _estimate(self, problem: Problem, live: Array | None) -> Estimate:
        """Fit every sample. In a batch, those from index `live` on are padding and may be skipped.

        `fit` overwrites the results of invalid samples, but they must cost little time.
        """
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
