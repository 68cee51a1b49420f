"""Rules for gather and scatter. As in XLA, no index ever reaches outside its array."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from jaxweib.native import arrays
from jaxweib.native.arrays import Array, Index, Shape, read, tabulate
from jaxweib.native.graph import BOOL, Graph, Node, Write, where
from jaxweib.native.loops import LoopBuilder
from jaxweib.native.structure import as_index

_MOST_UNROLLED = 16
"""A scatter of more updates than this is a loop over them."""


class _Windows:
    """Where the elements of a gather's result, or of a scatter's updates, lie in the operand.

    Args:
        numbers: The primitive's dimension numbers, which are in the same order for both.
        sizes: The shape of a window, with an entry for each axis of the operand.
    """

    def __init__(
        self, graph: Graph, operand: Shape, indices: Array, numbers: Sequence[Any], sizes: Shape
    ) -> None:
        self._graph, self._operand, self._indices, self._sizes = graph, operand, indices, sizes
        self._offsets, collapsed, self._indexed, self._batch, self._batch_of_indices = numbers
        self._spanned = [k for k in range(len(operand)) if k not in (*collapsed, *self._batch)]

    def locate(self, index: Index) -> tuple[list[Any], Node]:
        """The index into the operand, and whether the window lay inside without being moved."""
        graph = self._graph
        which = [i for k, i in enumerate(index) if k not in self._offsets]
        place: list[Any] = [0] * len(self._operand)
        inside = graph.const(True, BOOL)
        for component, axis in enumerate(self._indexed):
            start = as_index(read(graph, self._indices, [*which, component]))
            place[axis] = arrays.clamped(start, graph.size(self._operand[axis] - self._sizes[axis]))
            inside &= place[axis].eq(start)
        for axis, source in zip(self._batch, self._batch_of_indices, strict=True):
            place[axis] = which[source]
        for axis, source in zip(self._spanned, self._offsets, strict=True):
            place[axis] = place[axis] + index[source]
        return place, inside


def gather(graph: Graph, shape: Shape, x: Array, indices: Array, **params: Any) -> Array:
    sizes = arrays.plain_shape(params["slice_sizes"])
    windows = _Windows(graph, x.shape, indices, params["dimension_numbers"], sizes)

    def element(index: Index) -> Node:
        place, inside = windows.locate(index)
        value = read(graph, x, place)
        if params["mode"].name != "FILL_OR_DROP":
            return value
        return where(
            inside, value, params["fill_value"] if x.dtype != arrays.KEY else _fill(params)
        )

    return tabulate(graph, shape, x.dtype, element)


def _fill(params: dict[str, Any]) -> Any:
    """JAX fills with the greatest integer, and a key's words likewise."""
    return params["fill_value"] if isinstance(params["fill_value"], int) else -1


def scatter(
    graph: Graph,
    depth: int,
    combine: Callable[[Node, Node], Node],
    operands: Sequence[Array],
    params: dict[str, Any],
) -> Array:
    """The updates are applied in order, each by `combine(old, update)`."""
    x, indices, updates = operands
    numbers = params["dimension_numbers"]
    lengths = (updates.shape[k] for k in numbers.update_window_dims)
    single = (*numbers.inserted_window_dims, *numbers.operand_batching_dims)
    sizes = tuple(1 if k in single else next(lengths) for k in range(len(x.shape)))
    windows = _Windows(graph, x.shape, indices, numbers, sizes)

    def locate(number: Any) -> tuple[list[Any], Node, Node]:
        index = arrays.unflattened(graph, updates.shape, number)
        place, inside = windows.locate(index)
        return place, inside | (params["mode"].name == "CLIP"), read(graph, updates, index)

    count = math.prod(updates.shape)
    if type(count) is int and count <= _MOST_UNROLLED:
        located = [locate(number) for number in range(count)]

        def element(index: Index) -> Node:
            value = read(graph, x, index)
            for place, hit, update in located:
                for at, i in zip(place, index, strict=True):
                    hit &= graph.position(at).eq(i)
                value = where(hit, combine(value, update), value)
            return value

        return tabulate(graph, x.shape, x.dtype, element)

    loop = LoopBuilder(graph, depth)
    state, _ = loop.carry(x)
    place, kept, update = locate(loop.count_to(count))
    position = graph.position(arrays.flat_position(graph, x.shape, place))
    loop.update(state, [Write(position, combine(graph.load(state, position), update))], kept)
    return arrays.unpacked(graph, loop.finish([state])[0], x.shape)
