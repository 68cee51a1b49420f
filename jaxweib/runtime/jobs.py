"""A function of one row with the arrays that it is to run on, as either engine takes it."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxweib.recognition.example_calls import array_type
from jaxweib.recognition.tracing import Type, recognise
from jaxweib.runtime import devices

OfRow = Callable[[Any, Any], Any]


class Hints(NamedTuple):
    """What a caller knows of its work, beyond the arrays.

    Attributes:
        any_length: Whether the function ignores observations whose count is 0. One program then
            serves samples of many lengths, and a result for each observation may come back longer.
        planned: The rows to plan for, however many come, where their number must change no digit.
        steady: Whether to plan for enough rows to fill a device, at least.
        length: The observations in a row, where no sample shows it.
        most: The most rows that XLA should give the function at once on a CPU.
        heavy: Whether the function takes long even on one short row.
        every_device: Whether XLA shares the rows between all the local devices.
    """

    any_length: bool = False
    planned: int | None = None
    steady: bool = False
    length: int = 1
    most: int | None = None
    heavy: bool = False
    every_device: bool = False


PADDERS: dict[type, Callable[[Any, int], Any]] = {}
"""For each kind of sample, whose arrays have the observations last, how to lengthen one."""


def padder_of(kind: type) -> Any:
    return next((PADDERS[base] for base in kind.__mro__ if base in PADDERS), None)


@dataclasses.dataclass
class Job:
    """`function(shared, row)` for each of `rows`, a pytree with the axis of rows in front.

    Attributes:
        leaves: The arrays of `shared`, and then those of `rows`.
        of_row: For each, whether it belongs to `rows`.
        in_sample: For each, whether its last axis holds a sample's observations.
        types: For each, its type as the function sees it.
        count: How many rows there are.
        length: How many observations a row has.
        users_code: What `recognise` makes of the arguments.
    """

    function: OfRow
    shared: Any
    rows: Any
    hints: Hints

    def __post_init__(self) -> None:
        self.structure: Any
        leaves, self.structure = jax.tree.flatten((self.shared, self.rows))
        count = self.structure.children()[0].num_leaves
        shared, own = leaves[:count], list(map(devices.as_input, leaves[count:]))
        shared = jax.device_get(shared) if devices.of_placed(shared) else shared
        self.leaves, self.count = [*shared, *own], len(own[0])
        self.of_row = [False] * len(shared) + [True] * len(own)
        self.types: tuple[Type, ...] = (
            *types_of(shared),
            *((x.shape[1:], jax.dtypes.canonicalize_dtype(x.dtype), False) for x in own),
        )
        self.in_sample = _in_sample(self.structure)
        lengths = {x[0][-1] for x, flag in zip(self.types, self.in_sample, strict=True) if flag}
        self.length = max(lengths, default=self.hints.length)
        self.any_length = self.hints.any_length and len(lengths) == 1 and self.length > 0
        self.users_code = recognise(self.structure, self.types)

    def types_at(self, length: Any) -> tuple[Type, ...]:
        """The types for samples of another length."""
        return tuple(
            ((*shape[:-1], length) if flag else shape, dtype, weak)
            for (shape, dtype, weak), flag in zip(self.types, self.in_sample, strict=True)
        )

    def padded(self, length: int) -> Self:
        shared, rows = jax.tree.map(
            lambda x: pad(x, length) if (pad := padder_of(type(x))) else x,
            (self.shared, self.rows),
            is_leaf=lambda x: padder_of(type(x)) is not None,
        )
        return dataclasses.replace(self, shared=shared, rows=rows)

    def flat(self, *leaves: Any) -> Any:
        return self.function(*self.structure.unflatten(leaves))

    def traced(self, types: tuple[Type, ...]) -> tuple[Any, Any]:
        """The jaxpr of one row, and the structure of its result."""
        closed, results = jax.make_jaxpr(lambda *x: self.flat(*x), return_shape=True)(
            *examples(types)
        )
        return closed, jax.tree.structure(results)


def types_of(leaves: Sequence[Any]) -> tuple[Type, ...]:
    return tuple(map(_type_of, leaves))


def _type_of(x: Any) -> Type:
    # `jax.typeof` takes ten times as long.
    if type(x) is np.ndarray:
        return x.shape, jax.dtypes.canonicalize_dtype(x.dtype), False
    if callable(x) and not hasattr(x, "shape"):
        raise TypeError(
            "an argument holds a function where arrays are expected. For a model that holds a "
            "network, make the member as Family.holding(network=...)(parameters)"
        )
    x = jax.typeof(x)
    return x.shape, x.dtype, x.weak_type


def examples(types: tuple[Type, ...]) -> list[jax.ShapeDtypeStruct]:
    return [array_type(*x) for x in types]


@functools.lru_cache(maxsize=1024)
def _in_sample(structure: Any) -> tuple[bool, ...]:
    node = structure.node_data()
    if node is None or padder_of(node[0]):
        return (node is not None,) * structure.num_leaves
    return sum(map(_in_sample, structure.children()), ())
