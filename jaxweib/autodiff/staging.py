"""Trace a function of a few scalars once, and set apart the work that does not depend on them.

An optimiser evaluates one loss at many points. XLA moves nothing out of a loop on a CPU, so
`stage` does: whatever depends on the data alone, such as its logarithms, is computed at once.
"""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.graphs import Apply, Graph, evaluate, run
from jaxweib.autodiff.rewrites import FOR_SOLVERS


class Staged(eqx.Module):
    """A function from scalars to a list of arrays. As a pytree, it holds what it closed over.

    Attributes:
        graph: The steps that depend on the scalars. Its inputs are those, and then `constants`.
        constants: The results of all the other steps.
    """

    graph: Graph = eqx.field(static=True)
    constants: list[Array]

    @property
    def arguments(self) -> tuple[int, ...]:
        """The slots of the scalars."""
        return self.graph.inputs[: len(self.graph.inputs) - len(self.constants)]

    def run(self, arguments: Sequence[Any], apply: Apply = evaluate) -> list[Any]:
        graph = self.graph
        given = dict(zip(graph.inputs, [*arguments, *self.constants], strict=True))
        values = run(graph.steps, graph.constants | given, apply)
        return [values[slot] for slot in graph.outputs]

    def __call__(self, u: Array | Sequence[Array]) -> list[Array]:
        return self.run(u if isinstance(u, Sequence) else jnp.unstack(u))


def stage(function: Callable[[list[Array]], Sequence[Array]], like: Array) -> Staged:
    """Trace `function`, which takes one scalar for each entry of the vector `like`."""
    if isinstance(function, Staged):
        return function
    scalars = [jax.ShapeDtypeStruct((), like.dtype)] * len(like)
    graph = Graph.of_jaxpr(jax.make_jaxpr(lambda u: list(function(u)))(scalars), FOR_SOLVERS)
    literals = {k: x for k, x in graph.constants.items() if not isinstance(x, jax.core.Tracer)}
    varying = graph.downstream(graph.inputs)
    computed_once = set(range(len(graph.types))) - varying - _cheap_to_repeat(graph, set(literals))

    steps = graph.needed(graph.outputs, computed_once, effects=False)
    kept = sorted(graph.read_by(steps) & computed_once)
    before = [step for step in graph.needed(kept) if varying.isdisjoint(step.inputs)]
    values = run(before, dict(graph.constants))
    rest = Graph(tuple(steps), literals, graph.types, (*graph.inputs, *kept), graph.outputs)
    return Staged(rest, [values[slot] for slot in kept])


def _cheap_to_repeat(graph: Graph, literals: set[int]) -> set[int]:
    """Literals, arithmetic on them, and broadcasts: to store these would cost more."""
    broadcasts: set[int] = set()
    for step in graph.steps:
        is_scalar = not any(graph.types[slot].ndim for slot in step.outputs)
        if is_scalar and literals.issuperset(step.inputs):
            literals.update(step.outputs)
        elif step.name == "broadcast_in_dim":
            broadcasts.update(step.outputs)
    return literals | broadcasts
