"""The types that a model's hooks are traced with: those of one member and of one sample."""

from typing import Any

import jax

from jaxweib.data.data import Data
from jaxweib.runtime.example_calls import Arguments


def example_params(family: Any, arguments: Arguments) -> dict[str, Any]:
    return dict.fromkeys(family.constraints, arguments.number)


def example_member(family: Any, arguments: Arguments) -> Any:
    return family.from_params(example_params(family, arguments))


def one_sample(data: Data) -> Data:
    """The type of one sample of a batch."""
    return data._map(lambda column: jax.ShapeDtypeStruct(column.shape[-1:], column.dtype))


def example_samples(arguments: Arguments) -> list[Data]:
    """One sample of each kind that the program is given."""
    return list(map(one_sample, arguments.instances(Data)))


def example_fixed(family: Any, arguments: Arguments) -> list[dict[str, Any]]:
    """The parameters that are held by each problem or chart of this family."""
    holders = [x for x in arguments.nodes if getattr(x, "family", None) is family]
    return [dict.fromkeys(x.fixed, arguments.number) for x in holders] or [{}]
