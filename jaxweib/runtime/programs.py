"""`program`: `jax.jit` for the library's own functions, with the runtime in charge of the code."""

import contextlib
import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.rewrites import FOR_XLA
from jaxweib.numerics.arrays import is_traced, transforming
from jaxweib.numerics.strictness import at_once, lenient
from jaxweib.recognition.tracing import recognise
from jaxweib.runtime import devices, engines, library
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.executables import Executable, Source
from jaxweib.runtime.jobs import types_of
from jaxweib.runtime.layouts import filled_rows, shared_length
from jaxweib.runtime.shards import on_own_shard

_TINY, _SMALL = 2**10, 2**16
"""The most elements in an argument or a result that are worth the least effort, and a light one."""

_LARGE = 2**18
"""Beyond so many elements, the copies that padding needs take longer than they are worth."""

SHAPE_ERRORS = TypeError, ValueError
"""What padding meets if a user's hook closes over an array of the original shape."""


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Static:
    """A value inside a pytree that a program is compiled for, instead of being given."""

    value: Any


class Program:
    """Under a transformation this is `jax.jit`. On concrete arrays it runs a kept program."""

    def __init__(self, function: Callable[..., Any], static: Sequence[str], least: Effort) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._least = function, static, least
        self._names = list(inspect.signature(function).parameters)

        def keyed(structure: Any, _: Hashable, *leaves: Any) -> Any:
            return self._called(structure, *leaves)

        keyed.__name__ = function.__name__
        self._jitted = jax.jit(keyed, static_argnums=(0, 1))

    def _called(self, structure: Any, *leaves: Any) -> Any:
        given = structure.unflatten(leaves).items()
        return self._function(**{k: x.value if k in self._static else x for k, x in given})

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(self._names, args, strict=False), **kwargs)
        structure: Any
        leaves, structure = jax.tree.flatten(
            {name: Static(x) if name in self._static else x for name, x in given.items()}
        )
        types = types_of(leaves)
        users_code = recognise(structure, types)
        if transforming() or is_traced(leaves) or jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            state = users_code, engines.chosen()
            with lenient():
                return on_own_shard(functools.partial(self._jitted, structure, state), leaves)

        def build(ours: bool) -> library.Compiled:
            graph = Graph.of(
                functools.partial(self._called, structure), leaves, () if placed else FOR_XLA
            )
            tables = () if ours else graph.tables
            function = graph.section([*tables, *graph.inputs], graph.outputs)
            constants = [graph.constants[slot] for slot in tables]
            size = max(math.prod(graph.types[i].shape) for i in (*graph.inputs, *graph.outputs))
            effort = max(self._least, Effort((size > _TINY) + (size > _SMALL)))
            source = Source(function, [*constants, *leaves], effort, constants=constants)
            return library.Compiled(Executable.of(source, placed, ours), constants, graph.structure)

        placed = devices.of_placed(leaves)
        with at_once(keep_mesh=bool(placed)):
            key = self, structure, types, placed and devices.placement(leaves)
            executable, constants, results = library.obtain(key, build, placed, users_code)
            return results.unflatten(executable(*constants, *leaves))


class ElementwiseProgram(Program):
    """Its result has an element for each of its arguments'. Nearby sizes share one program."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        structure: Any
        leaves, structure = jax.tree.flatten((args, kwargs))
        shapes = {getattr(x, "shape", ()) for x in leaves} - {()}
        if len(shapes) == 1 and is_worth_sharing(shape := shapes.pop(), leaves):

            def flat(length: int) -> Any:
                args, kwargs = structure.unflatten([_padded(x, length) for x in leaves])
                return Program.__call__(self, *args, **kwargs)

            with contextlib.suppress(*SHAPE_ERRORS):
                return leading_elements(flat, shape)
        return super().__call__(*args, **kwargs)


def is_worth_sharing(shape: tuple[int, ...], arguments: Any) -> bool:
    """Whether to pad arrays of this shape on the host, rather than compile a program for it."""
    leaves = jax.tree.leaves(arguments)
    if transforming() or is_traced(leaves) or not 0 < math.prod(shape) <= _LARGE:
        return False
    return devices.on_cpu() and not devices.of_placed(leaves)


def leading_elements(function: Callable[[int], Any], shape: tuple[int, ...]) -> jax.Array:
    """The first elements of `function(length)`, for one of a few lengths, in this shape."""
    size = math.prod(shape)
    with lenient():
        flat = np.asarray(function(shared_length(size, fine=size > _TINY // 4)))
        return jax.device_put(flat[:size].reshape(shape))


def _padded(x: Any, length: int) -> Any:
    return filled_rows(np.asarray(x).ravel(), 0, length) if getattr(x, "shape", ()) else x


def program(
    function: Callable[..., Any] | None = None,
    *,
    static: str | Sequence[str] = (),
    least: Effort = Effort.LEAST,
    elementwise: bool = False,
) -> Any:
    """Decorate a function at the top level of a module.

    Args:
        function: Of pytrees of arrays.
        static: The arguments that it is compiled for.
        least: The least effort to compile it with, for one that does much work on small arrays.
        elementwise: Whether it broadcasts its arrays, and returns one array of that shape.
    """
    kind = ElementwiseProgram if elementwise else Program
    names = (static,) if isinstance(static, str) else tuple(static)
    if function is None:
        return lambda function: kind(function, names, least)
    return kind(function, names, least)
