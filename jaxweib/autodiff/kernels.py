"""Choose the values that a CPU should keep in memory, where XLA would compute them many times.

A kernel of XLA's has one result, and gets its own copy of all the cheap arithmetic that leads to
it. The ten sums of a Hessian would each evaluate the same long formula. Here the copies are
counted, and a value is `materialised` where that saves more than another kernel costs.
"""

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp

from jaxweib.autodiff.graphs import Graph, Step
from jaxweib.autodiff.rewrites import FOR_XLA_LOOPS
from jaxweib.numerics.elementary import materialised

_COPIED = frozenset(
    "abs add add_any and clamp eq ge gt integer_pow is_finite le lt max min mul ne neg not or "  # noqa: SIM905
    "select_n sign square sub convert_element_type".split()
)
_FREE = frozenset("broadcast_in_dim copy reshape slice squeeze unstack".split())  # noqa: SIM905
_JOINS = frozenset(("concatenate", "stack"))

_WRITE, _KERNEL = 8, 150
"""What it costs to keep each element, and to run one more kernel, in additions of one element."""

_UNVECTORISED = 4
"""How much longer an operation takes in a kernel of another shape than its own."""


def _is_copied(step: Step) -> bool:
    return step.name in _COPIED or step.name in _FREE or step.name in _JOINS


class _Plan:
    """Sets of steps are the bits of an integer."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.steps = graph, graph.needed(graph.outputs)
        self.kept: set[int] = set()
        self.readers: dict[int, list[int]] = defaultdict(list)
        for index, step in enumerate(self.steps):
            for slot in step.inputs:
                self.readers[slot].append(index)
        self.work: dict[int, int] = {}
        """For each slot, the cheap steps that a kernel must repeat to have it."""
        self.kernels: list[int] = [0] * len(self.steps)
        """For each step, the kernels that hold a copy of it."""
        self.of_size: dict[int, int] = defaultdict(int)
        for index, step in enumerate(self.steps):
            reads = step.inputs[0] if step.name in ("dot_general", "reduce_sum") else None
            self.of_size[self.size(step.outputs[0] if reads is None else reads)] |= 1 << index

    def size(self, slot: int) -> int:
        return math.prod(self.graph.types[slot].shape)

    def wanting(self, slot: int) -> int:
        return functools.reduce(operator.or_, (self.kernels[i] for i in self.readers[slot]), 0)

    def pays(self, slot: int) -> bool:
        size, kernels = self.size(slot), self.wanting(slot)
        # Where one reader serves all these kernels, it is the better place to stop.
        if any(
            self.kernels[i] == kernels
            and self.steps[i].name in _COPIED
            and self.size(self.steps[i].outputs[0]) == size
            and self.is_real(self.steps[i].outputs[0])
            for i in self.readers[slot]
        ):
            return False
        alike = (kernels & self.of_size[size]).bit_count()
        copies = alike + _UNVECTORISED * (kernels.bit_count() - alike)
        return (copies - 1) * self.work[slot].bit_count() * size > _WRITE * size + _KERNEL

    def is_real(self, slot: int) -> bool:
        return jnp.issubdtype(self.graph.types[slot].dtype, jnp.floating)

    def count_copies(self, prune: bool) -> None:
        for index, step in reversed(list(enumerate(self.steps))):
            if prune:
                self.kept -= {x for x in step.outputs if x in self.kept and not self.pays(x)}
            if not _is_copied(step) or self.kept.intersection(step.outputs):
                self.kernels[index] = 1 << index
                continue
            self.kernels[index] = functools.reduce(operator.or_, map(self.wanting, step.outputs))
            if not set(step.outputs).isdisjoint(self.graph.outputs):
                self.kernels[index] |= 1 << index

    def choose(self) -> None:
        for index, step in enumerate(self.steps):
            if not _is_copied(step):
                continue
            upstream = (self.work.get(x, 0) for x in step.inputs if x not in self.kept)
            work = functools.reduce(operator.or_, upstream, (step.name in _COPIED) << index)
            self.work |= dict.fromkeys(step.outputs, work)
            slot = step.outputs[0]
            if step.name in _COPIED and self.is_real(slot) and self.pays(slot):
                self.kept.add(slot)


def _worth_keeping(graph: Graph) -> set[int]:
    plan = _Plan(graph)
    plan.count_copies(prune=False)
    plan.choose()
    # What was kept later has since merged some of the copies that an earlier choice counted.
    plan.count_copies(prune=True)
    return plan.kept


def in_few_copies(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of one row's pytrees, to map on a CPU. It has no derivative rules."""

    def planned(*arguments: Any) -> Any:
        graph = Graph.of(function, arguments, FOR_XLA_LOOPS)
        kept = _worth_keeping(graph)

        def apply(step: Step, values: Sequence[Any]) -> list[Any]:
            pairs = zip(step.outputs, step(*values), strict=True)
            return [materialised(x) if slot in kept else x for slot, x in pairs]

        return graph.whole(apply)(*arguments)

    return planned
