"""Trace a function of a few scalars once, and set apart the work that does not depend on them.

An optimiser evaluates one loss at many points. XLA moves nothing out of a loop on a CPU, so
`stage` does: whatever depends on the data alone, such as its logarithms, is computed at once.
"""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from jaxweib.autodiff.restacking import Restacker
from jaxweib.numerics.elementary import log
from jaxweib.numerics.elementwise import EXPANSIONS, PREFIX
from jaxweib.numerics.predictors import MARKED_RANKS


@dataclasses.dataclass(frozen=True, eq=False)
class Step:
    """One operation, reading and writing numbered slots."""

    name: str
    equation: JaxprEqn
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]

    def __call__(self, *values: Any) -> list[Array]:
        primitive = self.equation.primitive
        result = primitive.bind(*values, **primitive.get_bind_params(self.equation.params))
        return list(result) if primitive.multiple_results else [result]


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """The steps that depend on the arguments, which occupy the first slots."""

    arguments: int
    steps: tuple[Step, ...]
    literals: dict[int, Any]
    constants: tuple[int, ...]
    outputs: tuple[int, ...]


class Staged(eqx.Module):
    """A function from scalars to a list of arrays. As a pytree, it holds what it closed over."""

    program: Program = eqx.field(static=True)
    constants: list[Array]

    def run(self, arguments: Sequence[Any], apply: Callable[[Step, list[Any]], list[Any]]) -> list:
        """Evaluate the program with `apply` in charge of each step."""
        slots = dict(enumerate(arguments)) | self.program.literals
        slots.update(zip(self.program.constants, self.constants, strict=True))
        for step in self.program.steps:
            results = apply(step, [slots[i] for i in step.inputs])
            slots.update(zip(step.outputs, results, strict=True))
        return [slots[i] for i in self.program.outputs]

    def __call__(self, u: Array | Sequence[Array]) -> list[Array]:
        arguments = u if isinstance(u, Sequence) else jnp.unstack(u)
        return self.run(arguments, lambda step, values: step(*values))


def _log_difference(a: Array, b: Array) -> Array:
    return log(a) - log(b)


def _power(base: Array, exponent: Array, *quotient: Array) -> Array:
    """base ** exponent without the C library's `pow`, which is not vectorised.

    Where the base is a quotient, the logarithms of its terms can be taken apart.
    """
    log_base = _log_difference(*map(jnp.abs, quotient)) if quotient else log(base)
    at_zero = jnp.where(exponent > 0, 0, jnp.where(exponent == 0, 1, jnp.inf))
    power = jnp.exp(exponent * jnp.where(base > 0, log_base, 0))
    return jnp.where(base > 0, power, jnp.where(base == 0, at_zero, jnp.nan)).astype(power.dtype)


def _name_of_call(equation: JaxprEqn) -> str:
    """The name of a jitted function, unless JAX has transformed it, which keeps the name."""
    name, body = equation.params["name"], equation.params["jaxpr"].jaxpr
    ranks = tuple(atom.aval.ndim for atom in (*body.invars, *body.outvars))
    if name in MARKED_RANKS:
        return name if ranks in MARKED_RANKS[name] and len(body.outvars) == 1 else "transformed"
    if len(set(ranks) - {0}) > 1:
        return "mapped"  # Its arguments no longer line up by broadcasting.
    arity = len(body.invars), len(body.outvars)
    if name in EXPANSIONS and (arity != (1, 1) or len(body.eqns) > 3):
        return PREFIX + "derivative"
    return "derivative" if name == PREFIX + "log_ratio" and arity != (2, 1) else name


class _Recorder:
    """Flattens nested calls into steps, merges equal ones, and runs those that it can."""

    def __init__(self, arguments: int) -> None:
        self.arguments = self.size = arguments
        self.steps: list[Step] = []
        self.seen: dict[Hashable, tuple[int, ...]] = {}
        self.sources: dict[int, Step] = {}
        self.known: dict[int, Any] = {}
        self.literals: dict[int, Any] = {}
        # Broadcasts, and arithmetic on literals, are cheaper to repeat than to store.
        self.repeated: set[int] = set()
        self.from_literals: set[int] = set()
        self.restacker = Restacker()

    def slots(self, count: int) -> tuple[int, ...]:
        self.size += count
        return tuple(range(self.size - count, self.size))

    def value(self, value: Any) -> int:
        traced = isinstance(value, jax.core.Tracer)
        scalar = not traced and jnp.ndim(value) == 0
        key = (repr(value), jax.typeof(value)) if scalar else id(value)
        if key not in self.seen:
            (slot,) = self.seen[key] = self.slots(1)
            self.known[slot] = value
            if not traced:
                self.literals[slot] = value
                self.from_literals.add(slot)
        return self.seen[key][0]

    def call(self, closed: ClosedJaxpr, inputs: Sequence[int]) -> list[int]:
        jaxpr: Jaxpr = closed.jaxpr
        slot_of = dict(zip(jaxpr.invars, inputs, strict=True))
        slot_of.update(zip(jaxpr.constvars, map(self.value, closed.consts), strict=True))

        def read(atom: Any) -> int:
            return self.value(atom.val) if isinstance(atom, Literal) else slot_of[atom]

        for equation in jaxpr.eqns:
            outputs = self.equation(equation, tuple(map(read, equation.invars)))
            slot_of.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def equation(self, equation: JaxprEqn, inputs: tuple[int, ...]) -> Sequence[int]:
        name = equation.primitive.name
        if name == "jit":
            name = _name_of_call(equation)
            if name == PREFIX + "log_ratio":
                return self.rewritten(_log_difference, equation, inputs)
            if not (name.startswith(PREFIX) or name in MARKED_RANKS):
                return self.call(equation.params["jaxpr"], inputs)
        if shorter := self.restacker.shorter(equation, inputs):
            return self.call(*shorter)
        source = self.sources.get(inputs[0]) if inputs else None
        if name in ("log", log.__name__) and source is not None and source.name == "exp":
            return source.inputs
        if name == "log" and equation.outvars[0].aval.ndim:  # type: ignore[attr-defined]
            return self.rewritten(log, equation, inputs)
        if name == "pow" and inputs[1] not in self.known:
            if source is None or source.name != "div":
                return self.rewritten(_power, equation, inputs)
            types = [atom.aval for atom in (*equation.invars, *source.equation.invars)]
            return self.call(jax.make_jaxpr(_power)(*types), inputs + source.inputs)
        key: Hashable = (name, inputs, tuple(equation.params.items()))
        try:
            hash(key)
        except TypeError:
            key = (id(equation), inputs)
        if key not in self.seen:
            self.seen[key] = self.slots(len(equation.outvars))
            self.record(Step(name, equation, inputs, self.seen[key]))
        return self.seen[key]

    def rewritten(self, function: Callable, equation: JaxprEqn, inputs: Sequence[int]) -> list[int]:
        return self.call(jax.make_jaxpr(function)(*(atom.aval for atom in equation.invars)), inputs)

    def record(self, step: Step) -> None:
        self.steps.append(step)
        self.restacker.note(step.equation, step.inputs, step.outputs)
        self.sources.update(dict.fromkeys(step.outputs, step))
        if all(i in self.known for i in step.inputs):
            results = step(*(self.known[i] for i in step.inputs))
            self.known.update(zip(step.outputs, results, strict=True))
            if self.from_literals.issuperset(step.inputs) and not any(map(jnp.ndim, results)):
                self.from_literals.update(step.outputs)
                self.repeated.update(step.outputs)
            elif step.name == "broadcast_in_dim":
                self.repeated.update(step.outputs)

    def staged(self, outputs: Sequence[int]) -> Staged:
        stored = self.known.keys() - self.repeated
        needed, steps = set(outputs), []
        for step in reversed(self.steps):
            if any(i in needed and i not in stored for i in step.outputs):
                steps.append(step)
                needed.update(step.inputs)
        constants = sorted((needed & stored) - self.literals.keys())
        program = Program(
            self.arguments, tuple(steps[::-1]), self.literals, tuple(constants), tuple(outputs)
        )
        return Staged(program, [self.known[i] for i in constants])


def stage(function: Callable[[list[Array]], Sequence[Array]], like: Array) -> Staged:
    """Trace `function`, which takes one scalar for each entry of the vector `like`."""
    if isinstance(function, Staged):
        return function
    scalars = [jax.ShapeDtypeStruct((), like.dtype)] * len(like)
    closed = jax.make_jaxpr(lambda u: list(function(u)))(scalars)
    recorder = _Recorder(len(like))
    return recorder.staged(recorder.call(closed, range(len(like))))
