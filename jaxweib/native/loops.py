"""Loops in the graph, whose state lives in buffers that each turn rewrites."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from jaxweib.native import arrays
from jaxweib.native.arrays import Array
from jaxweib.native.graph import BOOL, Extent, Graph, Node, Scope, State, Write, where


class LoopBuilder:
    """Declare the states, build the body from their nodes, give their updates, and `finish`."""

    def __init__(self, graph: Graph, depth: int, queued: bool = False) -> None:
        self.graph, self.scope = graph, Scope(depth, queued=queued)
        self._states: list[State] = []

    def state(self, size: Extent, dtype: Any, first: Sequence[Write], varying: bool = True) -> Node:
        self._states.append(State(size, dtype, varying and self.graph.across_rows, first))
        return self.graph.state(self._states[-1], self.scope)

    def carry(self, first: Array, varying: bool = True) -> tuple[Node, Array]:
        """A state that starts as `first`, and its value in the body."""
        writes = arrays.writes(self.graph, first)
        state = self.state(math.prod(first.shape), first.dtype, writes, varying)
        return state, arrays.unpacked(self.graph, state, first.shape)

    def update(self, state: Node, writes: Sequence[Write], mask: Node | None = None) -> None:
        """Only the lanes of `mask` change. No write sees what another has written."""
        updates = []
        for position, value in writes:
            old = self.graph.load(state, position)
            if value is not old:
                value = arrays.in_buffer(self.graph, value)
                updates.append(Write(position, value if mask is None else where(mask, value, old)))
        state.data.updates = updates

    def going(self, first: Node, varying: bool = True) -> tuple[Node, Callable[[Node], None]]:
        """Whether a lane is still in the loop; and a function to say whether it is after a turn."""
        state, now = self.carry(arrays.single(first), varying)
        self.scope.going = state.data

        def go_on(condition: Node) -> None:
            self.update(state, [Write(self.graph.const(0), now.cells[0] & condition)])

        return now.cells[0], go_on

    def count_to(self, length: Extent) -> Node:
        """The number of the turn, in a loop that all lanes go through so many times."""
        graph, size = self.graph, self.graph.size(length)
        state, now = self.carry(arrays.single(graph.const(0)), varying=False)
        following = now.cells[0] + 1
        self.update(state, [Write(graph.const(0), following)])
        self.going(graph.const(0) < size, varying=False)[1](following < size)
        return now.cells[0]

    def finish(self, states: Sequence[Node]) -> list[Node]:
        """The buffers of these states after the last turn."""
        assert self.scope.going is not None and self.scope.going.dtype == BOOL
        results = dict(zip(self._states, self.graph.results(self.scope, self._states), strict=True))
        return [results[state.data] for state in states]
