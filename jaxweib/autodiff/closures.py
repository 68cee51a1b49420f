"""A user's function as a pytree, so that it can be an argument of a compiled program."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, Self

import jax
import numpy as np
from jax import lax

from jaxweib.autodiff.graphs import Graph


@dataclasses.dataclass(frozen=True)
class _Formula:
    """A graph that is known by its steps: the values of `numbers` are given to it."""

    steps: Hashable
    graph: Graph = dataclasses.field(compare=False)
    numbers: tuple[int, ...] = dataclasses.field(compare=False)

    def __reduce__(self) -> Any:
        raise TypeError("a traced function has no name")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Closure:
    """A user's function as a pytree, whose leaves are the numbers that it holds at this moment.

    Two functions that do the same steps have one structure, so they share compiled programs, and
    a function whose variables have changed gives its new answer.
    """

    formula: _Formula = dataclasses.field(metadata={"static": True})
    numbers: list[Any]

    @classmethod
    def of(cls, function: Callable[[Any], Any], example: Any) -> Self:
        """For arguments with the structure, shapes and types of `example`."""

        def eager(argument: Any) -> Any:
            with jax.ensure_compile_time_eval():
                return function(argument)

        try:
            graph = Graph.of(function, [example])
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
            # The function may turn a JAX calculation on its own constants into a Python number.
            graph = Graph.of(eager, [example])
        numbers = tuple(
            slot
            for slot, x in graph.constants.items()
            if graph.types[slot].ndim or isinstance(x, jax.Array) or np.asarray(x).dtype.kind == "f"
        )
        written = [(slot, repr(x)) for slot, x in graph.constants.items() if slot not in numbers]
        steps = [step.key for step in graph.steps]
        identity = *steps, *written, *graph.types, graph.outputs, graph.structure
        values = [_typed(graph.constants[slot], graph.types[slot]) for slot in numbers]
        return cls(_Formula(identity, graph, numbers), values)

    @property
    def is_constant(self) -> bool:
        """Whether it makes no use of its argument."""
        graph = self.formula.graph
        return graph.downstream(graph.inputs).isdisjoint(graph.outputs)

    def __call__(self, argument: Any) -> Any:
        graph = self.formula.graph
        function = graph.section([*self.formula.numbers, *graph.inputs], graph.outputs)
        pairs = zip(jax.tree.leaves(argument), graph.inputs, strict=True)
        leaves = [lax.convert_element_type(x, graph.types[slot].dtype) for x, slot in pairs]
        return graph.structure.unflatten(function(*self.numbers, *leaves))


def _typed(value: Any, aval: Any) -> Any:
    return value if isinstance(value, jax.Array) else np.asarray(value, aval.dtype)
