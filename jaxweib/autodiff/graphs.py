"""A traced function as a list of steps, any section of which can be run by itself."""

import copy
import dataclasses
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, Self

import jax
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal

from jaxweib.autodiff.restacking import Restacker
from jaxweib.autodiff.staging import Step

_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}
_MOST_OPENED = 40
"""A longer function stays a call: JAX maps and lowers it once, however often it is used."""


class _Builder:
    def __init__(self, simplify: bool, opened: float) -> None:
        self._simplify, self._opened = simplify, opened
        self._sources: dict[int, Step] = {}
        self._seen: dict[Hashable, tuple[int, ...]] = {}
        self.steps: list[Step] = []
        self.constants: dict[int, Any] = {}
        self.types: list[Any] = []
        self._restacker = Restacker()

    def slot(self, atom: Any) -> int:
        self.types.append(atom.aval)
        return len(self.types) - 1

    def _constant(self, atom: Any, value: Any) -> int:
        merged = self._simplify and not atom.aval.ndim and not isinstance(value, jax.Array)
        key = (np.asarray(value).tobytes(), atom.aval) if merged else object()
        if atom.aval.ndim and not isinstance(value, jax.Array):
            # JAX does not copy a NumPy array, whose owner may write to it before the graph is run.
            value = copy.deepcopy(value)
        if key not in self._seen:
            self._seen[key] = (slot := self.slot(atom),)
            self.constants[slot] = value
        return self._seen[key][0]

    def call(self, closed: Any, inputs: Sequence[int]) -> list[int]:
        jaxpr = closed.jaxpr
        slots = dict(zip(jaxpr.invars, inputs, strict=True))
        for atom, value in zip(jaxpr.constvars, closed.consts, strict=True):
            slots[atom] = self._constant(atom, value)

        def read(atom: Any) -> int:
            return self._constant(atom, atom.val) if isinstance(atom, Literal) else slots[atom]

        for equation in jaxpr.eqns:
            outputs = self._equation(equation, tuple(map(read, equation.invars)))
            slots.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def _equation(self, equation: Any, inputs: tuple[int, ...]) -> Sequence[int]:
        name, key = equation.primitive.name, object()
        if self._simplify and name == "stop_gradient":
            return inputs
        if self._simplify and (shorter := self._restacker.shorter(equation, inputs)):
            return self.call(*shorter)
        if self._opened == math.inf and name == "exp" and (moved := self._unclipped(*inputs)):
            return self.call(*moved)
        if self._simplify and not equation.effects:
            key = equation.primitive, inputs, _hashable(equation)  # type: ignore[assignment]
        if key not in self._seen:
            body = equation.params[_CALLS[name]] if self._simplify and name in _CALLS else None
            if body is not None and (name != "jit" or len(body.jaxpr.eqns) <= self._opened):
                self._seen[key] = tuple(self.call(body, inputs))
            else:
                self._seen[key] = outputs = tuple(map(self.slot, equation.outvars))
                self.steps.append(Step(name, equation, inputs, outputs))
                self._sources |= dict.fromkeys(outputs, self.steps[-1])
                self._restacker.note(equation, inputs, outputs)
        return self._seen[key]

    def _unclipped(self, exponent: int) -> tuple[Any, Sequence[int]] | None:
        """exp(min(x, c)) as min(exp(x), exp(c)): formulas that clip x apart then share one exp."""
        step = self._sources.get(exponent)
        if step is None or step.name not in ("min", "max"):
            return None
        types = [self.types[slot] for slot in step.inputs]
        if all(x.ndim for x in types):
            return None
        return jax.make_jaxpr(lambda *x: step(*map(lax.exp, x)))(*types), step.inputs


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
        cls,
        function: Callable[..., Any],
        examples: Sequence[Any],
        simplify: bool = True,
        opened: float = _MOST_OPENED,
    ) -> Self:
        """Trace a function of pytrees like `examples`, whose leaves become the inputs.

        To `simplify` is to open inner functions and merge equal steps, which leaves less to map,
        to lower and to compile. It drops their derivative rules and their shardings. Inner
        functions of more steps than `opened` stay whole.
        """
        closed, shapes = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*examples)
        builder = _Builder(simplify, opened)
        inputs = tuple(map(builder.slot, closed.jaxpr.invars))
        outputs = tuple(builder.call(closed, inputs))
        parts = tuple(builder.steps), builder.constants, builder.types
        return cls(*parts, inputs, outputs, jax.tree.structure(shapes))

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

    def section(
        self,
        inputs: Sequence[int],
        outputs: Sequence[int],
        apply: Callable[[Step, Sequence[Any]], list[Any]] = lambda step, values: step(*values),
    ) -> Callable[..., list[Array]]:
        """The function from the values of some slots to those of others."""
        steps = self.needed(outputs, inputs)

        def function(*arrays: Any) -> list[Array]:
            values = self.constants | dict(zip(inputs, arrays, strict=True))
            for step in steps:
                results = apply(step, [values[slot] for slot in step.inputs])
                values.update(zip(step.outputs, results, strict=True))
            return [values[slot] for slot in outputs]

        return function

    def whole(self, apply: Callable[[Step, Sequence[Any]], list[Any]]) -> Callable[..., Any]:
        """The function that was traced, with `apply` in charge of each step."""
        function = self.section(self.inputs, self.outputs, apply)
        return lambda *x: self.structure.unflatten(function(*jax.tree.leaves(x)))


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
        structure: Any
        leaves, structure = jax.tree.flatten(example)

        def flat(*leaves: Any) -> Any:
            return function(structure.unflatten(leaves))

        def eager(*leaves: Any) -> Any:
            with jax.ensure_compile_time_eval():
                return flat(*leaves)

        try:
            graph = Graph.of(flat, leaves, simplify=False)
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
            # The function may turn a JAX calculation on its own constants into a Python number.
            graph = Graph.of(eager, leaves, simplify=False)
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


def _hashable(equation: Any) -> Hashable:
    """An equation's parameters. Inner functions count as equal only if JAX traced them once."""
    params = tuple(equation.params.items())
    try:
        hash(params)
    except TypeError:
        return object()
    return params
