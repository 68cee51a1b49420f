"""A jaxpr as a list of steps that read and write numbered slots.

This is the one place that walks a jaxpr. Staging, the second-order interpreter, the recognition of
users' code and the native engine all work on the `Graph` that it gives.
"""

import copy
import dataclasses
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from jaxweib.numerics.elementwise import EXPANSIONS, PREFIX
from jaxweib.numerics.predictors import MARKED_RANKS

Slots = Sequence[int]


@dataclasses.dataclass(frozen=True, eq=False)
class Step:
    """One operation.

    Attributes:
        name: That of its primitive; or, for a call of a function that `numerics` has marked, that
            of the function.
    """

    name: str
    equation: JaxprEqn
    inputs: tuple[int, ...]
    outputs: tuple[int, ...] = ()

    def __call__(self, *values: Any) -> list[Array]:
        primitive = self.equation.primitive
        result = primitive.bind(*values, **primitive.get_bind_params(self.equation.params))
        return list(result) if primitive.multiple_results else [result]

    @property
    def key(self) -> Hashable:
        """Equal for steps that compute the same. Inner functions must be one and the same trace."""
        params = tuple(self.equation.params.items())
        try:
            hash(params)
        except TypeError:
            return self.equation, self.inputs
        return self.equation.primitive, params, self.inputs


Apply = Callable[[Step, list[Any]], Sequence[Any]]
"""What to make of a step, given the values of its inputs."""

Rewrite = Callable[["Builder", Step], Slots | None]
"""Adds other steps in the place of this one, and gives their results. None leaves it as it is."""


def evaluate(step: Step, values: list[Any]) -> list[Array]:
    return step(*values)


@dataclasses.dataclass(frozen=True, eq=False)
class Graph:
    """A function of the slots `inputs`.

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
    structure: Any = None

    @classmethod
    def of_jaxpr(cls, traced: ClosedJaxpr | Jaxpr, rewrites: Sequence[Rewrite] = ()) -> Self:
        """With any `rewrites`, equal steps are merged too."""
        builder = Builder(rewrites)
        jaxpr: Any = getattr(traced, "jaxpr", traced)
        unbound = jaxpr.constvars[len(getattr(traced, "consts", ())) :]
        inputs = tuple(builder.add_input(atom.aval) for atom in (*unbound, *jaxpr.invars))
        outputs = tuple(builder.add_jaxpr(traced, inputs))
        return cls(tuple(builder.steps), builder.constants, builder.types, inputs, outputs)

    @classmethod
    def of(
        cls, function: Callable[..., Any], examples: Sequence[Any], rewrites: Sequence[Rewrite] = ()
    ) -> Self:
        """Trace a function of pytrees like `examples`, whose leaves become the inputs."""
        # JAX would remember its trace of `function` itself, whose variables may have changed.
        closed, shapes = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*examples)
        graph = cls.of_jaxpr(closed, rewrites)
        for slot, value in graph.constants.items():
            if graph.types[slot].ndim and not isinstance(value, jax.Array):
                # JAX does not copy a NumPy array, and its owner may write to it.
                graph.constants[slot] = copy.deepcopy(value)
        return dataclasses.replace(graph, structure=jax.tree.structure(shapes))

    @property
    def tables(self) -> tuple[int, ...]:
        """The constants that are arrays and are used."""
        used = self.read_by(self.needed(self.outputs))
        return tuple(slot for slot in self.constants if self.types[slot].ndim and slot in used)

    def read_by(self, steps: Iterable[Step]) -> set[int]:
        """The slots that these steps read, and the outputs."""
        return {slot for step in steps for slot in step.inputs}.union(self.outputs)

    def needed(
        self, outputs: Slots, given: Collection[int] = (), effects: bool = True
    ) -> list[Step]:
        """The steps that lead from the slots `given` to `outputs`, and those with `effects`."""
        known = set(given)
        wanted = set(outputs) - known
        steps = []
        for step in reversed(self.steps):
            if not wanted.isdisjoint(step.outputs) or (effects and step.equation.effects):
                steps.append(step)
                wanted.update(slot for slot in step.inputs if slot not in known)
        return steps[::-1]

    def downstream(self, slots: Iterable[int]) -> set[int]:
        """These slots, and all that depend on them."""
        reached = set(slots)
        for step in self.steps:
            if not reached.isdisjoint(step.inputs):
                reached.update(step.outputs)
        return reached

    def section(
        self, inputs: Slots, outputs: Slots, apply: Apply = evaluate
    ) -> Callable[..., list]:
        """The function from the values of some slots to those of others."""
        steps = self.needed(outputs, inputs)

        def function(*arguments: Any) -> list[Any]:
            values = run(steps, self.constants | dict(zip(inputs, arguments, strict=True)), apply)
            return [values[slot] for slot in outputs]

        return function

    def whole(self, apply: Apply = evaluate) -> Callable[..., Any]:
        """The function that was traced, with `apply` in charge of each step."""
        function = self.section(self.inputs, self.outputs, apply)
        return lambda *x: self.structure.unflatten(function(*jax.tree.leaves(x)))


def run(steps: Iterable[Step], values: dict[int, Any], apply: Apply = evaluate) -> dict[int, Any]:
    """Add the results of these steps to `values`, which holds what they read, by slot."""
    for step in steps:
        results = apply(step, [values[slot] for slot in step.inputs])
        values.update(zip(step.outputs, results, strict=True))
    return values


class Builder:
    """A graph while it grows. Rewrites look at it, and add to it.

    Attributes:
        sources: The step that wrote each slot, if any did.
        varying: The slots that depend on an input.
    """

    def __init__(self, rewrites: Sequence[Rewrite]) -> None:
        self._rewrites = rewrites
        self._known: dict[Hashable, Slots] = {}
        self.steps: list[Step] = []
        self.constants: dict[int, Any] = {}
        self.types: list[Any] = []
        self.sources: dict[int, Step] = {}
        self.varying: set[int] = set()

    def add_input(self, aval: Any) -> int:
        self.varying.add(slot := self._add_slot(aval))
        return slot

    def add_function(self, function: Callable[..., Any], inputs: Slots) -> list[int]:
        closed = jax.make_jaxpr(function)(*(self.types[slot] for slot in inputs))
        return self.add_jaxpr(closed, inputs)

    def add_jaxpr(self, traced: ClosedJaxpr | Jaxpr, inputs: Slots) -> list[int]:
        jaxpr: Any = getattr(traced, "jaxpr", traced)
        pairs = zip(jaxpr.constvars, getattr(traced, "consts", ()), strict=False)
        constants = [self._add_constant(value, atom.aval) for atom, value in pairs]
        slots = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*constants, *inputs), strict=True))

        def read(atom: Any) -> int:
            return self._add_constant(atom.val, atom.aval) if type(atom) is Literal else slots[atom]

        for equation in jaxpr.eqns:
            step = Step(_name_of(equation), equation, tuple(map(read, equation.invars)))
            slots.update(zip(equation.outvars, self._add_once(step), strict=True))
        return list(map(read, jaxpr.outvars))

    def _add_slot(self, aval: Any) -> int:
        self.types.append(aval)
        return len(self.types) - 1

    def _add_constant(self, value: Any, aval: Any) -> int:
        if not self._rewrites:
            self.constants[slot := self._add_slot(aval)] = value
            return slot
        is_number = not aval.ndim and not isinstance(value, jax.Array)
        key = (np.asarray(value).tobytes() if is_number else id(value)), aval
        if key not in self._known:
            self.constants[slot := self._add_slot(aval)] = value
            self._known[key] = (slot,)
        return self._known[key][0]

    def _add_once(self, step: Step) -> Slots:
        if not self._rewrites:
            return self._add_step(step)
        if step.equation.effects:
            return self._add_rewritten(step)
        if (key := step.key) not in self._known:
            self._known[key] = self._add_rewritten(step)
        return self._known[key]

    def _add_rewritten(self, step: Step) -> Slots:
        for rewrite in self._rewrites:
            if (results := rewrite(self, step)) is not None:
                return results
        return self._add_step(step)

    def _add_step(self, step: Step) -> Slots:
        outputs = tuple(self._add_slot(atom.aval) for atom in step.equation.outvars)
        self.steps.append(step := Step(step.name, step.equation, step.inputs, outputs))
        if self._rewrites:
            self.sources.update(dict.fromkeys(outputs, step))
            if not self.varying.isdisjoint(step.inputs):
                self.varying.update(outputs)
        return outputs


def _name_of(equation: JaxprEqn) -> str:
    """JAX keeps the name of a function that it transforms, so a mark must also have its form."""
    if equation.primitive.name != "jit":
        return equation.primitive.name
    name, body = equation.params["name"], equation.params["jaxpr"].jaxpr
    if name not in MARKED_RANKS and not name.startswith(PREFIX):
        return "jit"
    ranks = tuple(atom.aval.ndim for atom in (*body.invars, *body.outvars))
    arity = len(body.invars), len(body.outvars)
    if name in MARKED_RANKS:
        return name if ranks in MARKED_RANKS[name] and arity[1] == 1 else "jit"
    if len(set(ranks) - {0}) > 1:
        return "jit"  # After `vmap` its arguments no longer line up by broadcasting.
    if name in EXPANSIONS and (arity != (1, 1) or len(body.eqns) > 3):
        return PREFIX + "derivative"
    return "jit" if name == PREFIX + "log_ratio" and arity != (2, 1) else name
