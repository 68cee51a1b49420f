"""Rules for JAX's default random keys. They give the very bits that XLA gives."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxweib.native import arrays
from jaxweib.native.arrays import KEY, Array, Index, Shape, mapped, read, tabulate
from jaxweib.native.graph import Graph, Node
from jaxweib.native.refusals import Unsuited, Unsupported

_WORD = np.dtype(np.uint32)
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = 0x1BD11BDA


def _words(x: Node) -> tuple[Node, Node]:
    return (x >> 32).to(_WORD), x.to(_WORD)


def _joined(high: Node, low: Node) -> Node:
    return (high.to(KEY) << 32) | low.to(KEY)


def _encrypted(key: Node, counter: Node) -> Node:
    """Threefry-2x32 with 20 rounds; Salmon, Moraes, Dror and Shaw (2011)."""
    first, second = _words(key)
    keys = first, second, first ^ second ^ _PARITY
    a, b = _words(counter)
    a, b = a + first, b + second
    for group in range(1, 6):
        for rotation in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = ((b << rotation) | (b >> (32 - rotation))) ^ a
        a, b = a + keys[group % 3], b + keys[(group + 1) % 3] + group
    return _joined(a, b)


def _stream(graph: Graph, shape: Shape, keys: Array, **_: Any) -> Array:
    """Each key's encryption of 0, 1, 2 and so on, along the axes that follow its own."""
    if not jax.threefry_partitionable.value:
        raise Unsuited("random numbers are drawn in JAX's older order")
    front = len(keys.shape)

    def element(index: Index) -> Node:
        counter = graph.position(arrays.flat_position(graph, shape[front:], index[front:]))
        return graph.call(_encrypted, read(graph, keys, index[:front]), counter.bits_as(KEY))

    return tabulate(graph, shape, KEY, element)


def _bits(graph: Graph, shape_of_result: Shape, keys: Array, **params: Any) -> Any:
    if params.get("num_streams", 1) != 1:
        raise Unsupported("random_bits with several streams")
    dtype = np.dtype(f"u{params['bit_width'] // 8}")

    def narrowed(x: Node) -> Node:
        high, low = _words(x)
        return x if dtype == KEY else (high ^ low).to(dtype)

    return mapped(narrowed, dtype, _stream(graph, shape_of_result, keys))


def _split(graph: Graph, shape_of_result: Shape, keys: Array, **_: Any) -> Array:
    return _stream(graph, shape_of_result, keys)


def _fold_in(graph: Graph, shape: Shape, keys: Array, numbers: Array, **_: Any) -> Array:
    operands = (arrays.broadcast(graph, x, shape, range(len(x.shape))) for x in (keys, numbers))
    return mapped(lambda key, x: graph.call(_encrypted, key, x.to(KEY)), KEY, *operands)


def _seed(graph: Graph, shape: Shape, seeds: Array, **_: Any) -> Array:
    return mapped(lambda x: (x if x.dtype.itemsize == 8 else x.to(_WORD)).to(KEY), KEY, seeds)


def wrap(graph: Graph, shape: Shape, words: Array, **_: Any) -> Array:
    def element(index: Index) -> Node:
        return _joined(*(read(graph, words, [*index, i]) for i in range(2)))

    return tabulate(graph, shape, KEY, element)


def _unwrap(graph: Graph, shape: Shape, keys: Array, **_: Any) -> Array:
    return tabulate(graph, shape, _WORD, lambda i: _words(read(graph, keys, i[:-1]))[i[-1]])


RULES: dict[str, Callable[..., Any]] = {
    "random_bits": _bits,
    "random_split": _split,
    "random_fold_in": _fold_in,
    "random_seed": _seed,
    "random_wrap": wrap,
    "random_unwrap": _unwrap,
}
