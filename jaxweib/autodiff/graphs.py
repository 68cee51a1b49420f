"""A traced function as a list of steps, any section of which can be run by itself."""

import dataclasses
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, Self

import jax
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal

from jaxweib.autodiff.staging import Step


@dataclasses.dataclass(frozen=True, eq=False)
class Graph:
    """Steps that read and write numbered slots.

    Attributes:
        constants: What the function closed over, and the numbers written in it, by slot.
        types: The shape and type of every slot.
        structure: That of the function's result, whose leaves are `outputs`.
    """

    steps: tuple[Step, ...]
    constants: dict[int, Any]
    types: list[Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    structure: Any

    @classmethod
    def of(
        cls, function: Callable[..., Any], examples: Sequence[Any], differentiable: bool = False
    ) -> Self:
        """Trace a function of arrays like `examples`.

        Unless the graph is to be `differentiable`, functions with derivative rules of their own
        are opened, so that the arguments which only those rules read are not computed.
        """
        closed, shapes = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*examples)
        steps: list[Step] = []
        constants: dict[int, Any] = {}
        types: list[Any] = []

        def new(atom: Any) -> int:
            types.append(atom.aval)
            return len(types) - 1

        def constant(atom: Any, value: Any) -> int:
            constants[slot := new(atom)] = value
            return slot

        def call(closed: Any, inputs: Sequence[int]) -> list[int]:
            jaxpr = closed.jaxpr
            slots = dict(zip(jaxpr.invars, inputs, strict=True))
            slots.update(
                {x: constant(x, y) for x, y in zip(jaxpr.constvars, closed.consts, strict=True)}
            )

            def read(atom: Any) -> int:
                return constant(atom, atom.val) if isinstance(atom, Literal) else slots[atom]

            for equation in jaxpr.eqns:
                name, given = equation.primitive.name, tuple(map(read, equation.invars))
                if name == "custom_jvp_call" and not differentiable:
                    outputs = call(equation.params["call_jaxpr"], given)
                elif name == "stop_gradient" and not differentiable:
                    outputs = list(given)
                else:
                    outputs = list(map(new, equation.outvars))
                    steps.append(Step(name, equation, given, tuple(outputs)))
                slots.update(zip(equation.outvars, outputs, strict=True))
            return list(map(read, jaxpr.outvars))

        inputs = tuple(map(new, closed.jaxpr.invars))
        outputs = tuple(call(closed, inputs))
        return cls(tuple(steps), constants, types, inputs, outputs, jax.tree.structure(shapes))

    @property
    def tables(self) -> tuple[int, ...]:
        """The constants that are arrays and are used."""
        used = {slot for step in self.needed(self.outputs) for slot in step.inputs}
        used.update(self.outputs)
        return tuple(slot for slot in self.constants if self.types[slot].ndim and slot in used)

    def needed(self, outputs: Iterable[int], given: Collection[int] = ()) -> list[Step]:
        """The steps that lead from the slots `given` to `outputs`, in order."""
        known = set(given)
        wanted, steps = set(outputs) - known, []
        # A print in the user's code runs in the section that finishes the function.
        last = tuple(outputs) == self.outputs
        for step in reversed(self.steps):
            if wanted.intersection(step.outputs) or (last and step.equation.effects):
                steps.append(step)
                wanted.update(slot for slot in step.inputs if slot not in known)
        return steps[::-1]

    def downstream(self, slots: Iterable[int]) -> set[int]:
        """These slots, and all that depend on them."""
        reached = set(slots)
        for step in self.steps:
            if reached.intersection(step.inputs):
                reached.update(step.outputs)
        return reached

    def section(self, inputs: Sequence[int], outputs: Sequence[int]) -> Callable[..., list[Array]]:
        """The function from the values of some slots to those of others."""
        steps = self.needed(outputs, inputs)

        def function(*arrays: Any) -> list[Array]:
            values = self.constants | dict(zip(inputs, arrays, strict=True))
            for step in steps:
                results = step(*(values[slot] for slot in step.inputs))
                values.update(zip(step.outputs, results, strict=True))
            return [values[slot] for slot in outputs]

        return function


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
        leaves, structure = jax.tree.flatten(example)

        def flat(*leaves: Any) -> Any:
            return function(structure.unflatten(leaves))

        def eager(*leaves: Any) -> Any:
            with jax.ensure_compile_time_eval():
                return flat(*leaves)

        try:
            graph = Graph.of(flat, leaves, differentiable=True)
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
            # The function may turn a JAX calculation on its own constants into a Python number.
            graph = Graph.of(eager, leaves, differentiable=True)
        numbers = tuple(
            slot
            for slot, x in graph.constants.items()
            if graph.types[slot].ndim or isinstance(x, jax.Array) or np.asarray(x).dtype.kind == "f"
        )
        written = [(slot, repr(x)) for slot, x in graph.constants.items() if slot not in numbers]
        steps = [(x.equation.primitive, x.inputs, _hashable(x.equation)) for x in graph.steps]
        identity = *steps, *written, *graph.types, graph.outputs, graph.structure
        values = [_typed(graph.constants[slot], graph.types[slot]) for slot in numbers]
        return cls(_Formula(identity, graph, numbers), values)

    def __call__(self, argument: Any) -> Any:
        graph = self.formula.graph
        function = graph.section([*self.formula.numbers, *graph.inputs], graph.outputs)
        pairs = zip(jax.tree.leaves(argument), graph.inputs, strict=True)
        leaves = [lax.convert_element_type(x, graph.types[slot].dtype) for x, slot in pairs]
        return graph.structure.unflatten(function(*self.numbers, *leaves))


def _typed(value: Any, aval: Any) -> Any:
    return value if isinstance(value, jax.Array) else np.asarray(value, aval.dtype)


def _hashable(equation: Any) -> Hashable:
    """An equation's parameters. Inner functions count as equal only if JAX traced them once."""
    params = tuple(equation.params.items())
    try:
        hash(params)
    except TypeError:
        return object()
    return params
