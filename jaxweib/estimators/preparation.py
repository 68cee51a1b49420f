"""Data as an estimator asks for them, and the samples that it cannot take."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from jaxweib.data import checks, ranks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.data.tables import is_table
from jaxweib.errors import DataError, DataWarning
from jaxweib.estimators.estimator import Estimator, Problem, adapted
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import is_traced

_KINDS = {
    "upper": "left- or interval-censored",
    "entry": "left-truncated",
    "cutoff": "right-truncated",
}


def sorts(estimator: Estimator, family: type[Model]) -> bool:
    """The order of any other model's data is part of it."""
    return definition_of(estimator).ordered and definition_of(family).iid


def takes_padding(estimator: Estimator, family: type[Model]) -> bool:
    return "count" in definition_of(estimator).takes and definition_of(family).takes_padding


def prepared(estimator: Estimator, family: type[Model], data: Data, free: tuple[str, ...]) -> Data:
    """Refuse a model or a kind of data that does not suit, and put the data in order.

    The data may be a batch, concrete or traced.
    """
    adapted(estimator, family, free)
    takes = definition_of(estimator).takes
    if data.cause is not None:
        data = data.replace(cause=usable_causes(estimator, family, data))
    refusal = f"{estimator.name} cannot use {{}} data: use method='mle'"
    for column, kind in _KINDS.items():
        if column not in takes and getattr(data, column) is not None:
            raise DataError(refusal.format(kind))
    if "table" in takes and data.upper is not None and data.count is None:
        raise DataError(
            f"{estimator.name} takes interval-censored data only as a table of bins: give each "
            "its count=, or use method='mle'"
        )
    known = data.event is not None and not is_traced(data.event, data.count)
    if known and "event" not in takes:
        with jax.core.eval_context():
            suspended = ((data.event == 0) & (1 if data.count is None else data.count > 0)).any()  # type: ignore[union-attr]
        if suspended:
            raise DataError(refusal.format("right-censored"))
    if not sorts(estimator, family):
        return data
    if "table" in takes:
        return ranks.in_table_order(data)
    return ranks.in_order(data, every_unit="count" not in takes)


def usable_causes(estimator: Estimator, family: type[Model], data: Data) -> Array | None:
    """The column of causes, if the model tells modes apart. It warns if they cannot be used."""
    if data.cause is None or not (modes := definition_of(family).modes):
        return None
    reason = None
    if "cause" not in definition_of(estimator).takes:
        reason = f"{estimator.name} cannot use them: use method='mle'"
    elif not data.batch_shape and not is_traced(data.cause):
        if (found := int(np.asarray(data.cause).max())) not in (0, modes):
            reason = f"there are {found}, and {family.name} has {modes} components"
        elif not found:
            return None
    if reason is None:
        return data.cause
    warnings.warn(f"the failure modes in these data are ignored, since {reason}", DataWarning, 2)
    return None


def faults(estimator: Estimator, family: type[Model], data: Data) -> Iterator[Fault]:
    """The ways in which one prepared sample cannot be used by the estimator."""
    method = definition_of(estimator)
    if data.cause is not None:
        modes = definition_of(family).modes
        yield Fault(data.cause.max() > modes, f"there are more than {modes} failure modes")
    if data.count is not None and sorts(estimator, family):
        fault = ranks.unrankable(data)
        yield (
            fault._replace(where=fault.where & ~is_table(data))
            if "table" in method.takes
            else fault
        )
    if data.count is not None and "count" not in method.takes:
        weighted = ((data.count != 0) & (data.count != 1)).any()
        yield Fault(weighted, f"{estimator.name} cannot use these counts: use method='mle'")
    if data.event is not None and "event" not in method.takes:
        yield Fault(data.failures < data.n, f"{estimator.name} cannot use right-censored data")
    yield from (Fault(where, cause) for where, cause in method.faults(estimator, family, data))


def is_invalid(estimator: Estimator, problem: Problem) -> Array:
    """Whether one sample, or a value held fixed for it, is unusable."""
    held = [Fault(~problem.family.constraints[k].holds(v), "") for k, v in problem.fixed.items()]
    return checks.any_fault([*all_faults(estimator, problem), *held])


def all_faults(estimator: Estimator, problem: Problem) -> Iterator[Fault]:
    """Those of any data, those for the model, and those for the estimator."""
    yield from checks.faults(problem.data)
    yield from definition_of(problem.family).faults(problem.data, problem.fixed)
    yield from faults(estimator, problem.family, problem.data)
