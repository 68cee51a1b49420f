"""Networks and other Equinox modules, as pytrees of arrays alone.

Equinox keeps a layer's activation function among its leaves, and filters it out when it is about
to call JAX. Here such a leaf is replaced by one that acts alike and is part of the structure.
"""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxweib.errors import described

Tree = TypeVar("Tree")

_NUMBERS = (jax.Array, np.ndarray, np.generic, int, float, complex)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class StaticFunction:
    function: Callable[..., Any]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)


def unwrapped(function: Any) -> Any:
    return function.function if isinstance(function, StaticFunction) else function


@jax.tree_util.register_static
class _StaticText(str):
    pass


@jax.tree_util.register_static
class _StaticSwitch(int):
    """Stands for a truth value on which a layer branches, such as a dropout's `inference`."""


def traceable(tree: Tree, owner: str) -> Tree:
    """The same tree, whose leaves are all numbers. It raises for a leaf of an unknown kind."""
    if all(isinstance(x, _NUMBERS) and type(x) is not bool for x in jax.tree.leaves(tree)):
        return tree

    def static(path: Any, leaf: Any) -> Any:
        if isinstance(leaf, _NUMBERS):
            return leaf
        if isinstance(leaf, str):
            return _StaticText(leaf)
        if callable(leaf):
            return StaticFunction(leaf)
        raise TypeError(
            f"{owner}{jax.tree_util.keystr(path)} is {described(leaf)}, which JAX cannot trace. "
            "Hold an array, a function or an Equinox module, or declare the field as "
            "equinox.field(static=True)"
        )

    def with_static_switches(node: Any) -> Any:
        if not _is_layer(node):
            return node
        return jax.tree.map(lambda x: _StaticSwitch(x) if type(x) is bool else x, node)

    tree = jax.tree.map(with_static_switches, tree, is_leaf=_is_layer)
    return jax.tree.map_with_path(static, tree)


@contextlib.contextmanager
def naming_traced_options(module: eqx.Module) -> Iterator[None]:
    """Explain JAX's error about a field that was used as a Python number or truth value."""
    try:
        yield
    except (TypeError, IndexError) as error:
        leaves = jax.tree.leaves_with_path(module)
        options = [jax.tree_util.keystr(path) for path, x in leaves if isinstance(x, int)]
        if not (options and re.search("Tracer|traced array", str(error))):
            raise
        listed = ", ".join(type(module).__name__ + path for path in options)
        raise TypeError(
            f"a traced value was used as a Python one. The fields {listed} are traced, so that a "
            "new value compiles nothing. To branch or slice by one, declare it as "
            "equinox.field(static=True). For the data and the parameters, use jnp.where"
        ) from error


def _is_layer(node: Any) -> bool:
    return isinstance(node, eqx.Module) and type(node).__module__.startswith("equinox.nn")
