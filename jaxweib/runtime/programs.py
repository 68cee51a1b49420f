"""`program`: `jax.jit` for the library's own functions, with the runtime in charge of the code."""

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
from jaxweib.recognition.tracing import Type, recognise
from jaxweib.runtime import devices, engines, library
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.executables import Executable, Source
from jaxweib.runtime.shards import on_own_shard

_TINY, _SMALL = 2**10, 2**16
"""The most elements in an argument or a result that are worth the least effort, and a light one."""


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


def program(
    function: Callable[..., Any] | None = None,
    *,
    static: str | Sequence[str] = (),
    least: Effort = Effort.LEAST,
) -> Any:
    """Decorate a function at the top level of a module.

    Args:
        function: Of pytrees of arrays.
        static: The arguments that it is compiled for.
        least: The least effort to compile it with, for one that does much work on small arrays.
    """
    names = (static,) if isinstance(static, str) else tuple(static)
    if function is None:
        return lambda function: Program(function, names, least)
    return Program(function, names, least)


def types_of(leaves: Sequence[Any]) -> tuple[Type, ...]:
    return tuple(map(_type_of, leaves))


def _type_of(x: Any) -> Type:
    # `jax.typeof` takes ten times as long.
    if type(x) is np.ndarray:
        return x.shape, jax.dtypes.canonicalize_dtype(x.dtype), False
    x = jax.typeof(x)
    return x.shape, x.dtype, x.weak_type
