"""How the classes that may hold a user's code say what to call it with, so that it is traced.

In a call, a `jax.ShapeDtypeStruct` stands for a traced array. Any other leaf is passed as it is.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxweib.numerics.arrays import default_float

T = TypeVar("T")

Calls = Sequence[tuple[Any, ...]]


class Arguments(NamedTuple):
    """The arguments of a program, with types in the place of its arrays.

    Attributes:
        nodes: Every subtree and leaf of them.
        number: The type of a scalar in their precision.
    """

    nodes: list[Any]
    number: jax.ShapeDtypeStruct

    @classmethod
    def of(cls, structure: Any, types: Sequence[tuple[Any, Any, bool]]) -> "Arguments":
        leaves = [_array_type(*x) for x in types]
        floats = {dtype for _, dtype, weak in types if not weak and _is_float(dtype)}
        dtype = max(floats, key=lambda dtype: dtype.itemsize, default=default_float())
        return cls(nodes_of(structure.unflatten(leaves)), _array_type((), dtype, False))

    def instances(self, kind: type[T]) -> list[T]:
        return [x for x in self.nodes if kind in type(x).__mro__]

    def vector(self, length: int) -> jax.ShapeDtypeStruct:
        return _array_type((length,), self.number.dtype, False)

    @property
    def key(self) -> jax.ShapeDtypeStruct:
        """The type of a random key."""
        return _key_type()


def nodes_of(tree: Any) -> list[Any]:
    nodes: list[Any] = []

    def visit(node: Any) -> bool:
        nodes.append(node)
        return False

    jax.tree.leaves(tree, is_leaf=visit)
    return nodes


def _is_float(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "f"


@functools.lru_cache(maxsize=1024)
def _array_type(shape: tuple[int, ...], dtype: Any, weak: bool) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, dtype, weak_type=weak)


@functools.cache
def _key_type() -> jax.ShapeDtypeStruct:
    return jax.eval_shape(jax.random.key, 0)


HookCalls = Callable[[Any, str, Arguments], Calls | None]
FunctionCalls = Callable[[Any, Arguments], Calls]

_hook_calls: dict[type, HookCalls] = {}
_function_calls: dict[type, FunctionCalls] = {}


def describes_hooks(base: type) -> Callable[[HookCalls], HookCalls]:
    """Register `function(cls, hook, arguments)` for the subclasses of `base`.

    It returns the calls that a program may make of that hook, each as the object or class that
    is asked and then the hook's arguments. The list is empty if no program with these arguments
    calls the hook. None leaves the answer to the next base.
    """

    def register(function: HookCalls) -> HookCalls:
        _hook_calls[base] = function
        return function

    return register


def describes_functions(holder: type) -> Callable[[FunctionCalls], FunctionCalls]:
    """Register `function(instance, arguments)` for a pytree that holds a user's functions.

    It returns the calls that a program may make, each as a function and then its arguments.
    """

    def register(function: FunctionCalls) -> FunctionCalls:
        _function_calls[holder] = function
        return function

    return register


def is_described(cls: type) -> bool:
    """Whether the calls that are registered for it reach all the code that an instance holds."""
    return any(base in _hook_calls or base in _function_calls for base in cls.__mro__)


def calls_of_hook(cls: type, hook: str, arguments: Arguments) -> Calls:
    """The calls of one hook. It raises `LookupError` if no base knows them."""
    for base in cls.__mro__:
        if base in _hook_calls and (calls := _hook_calls[base](cls, hook, arguments)) is not None:
            return [(_call_hook, hook, *call) for call in calls]
    raise LookupError(f"no call of {cls.__name__}.{hook} is described")


def calls_of_functions(node: Any, arguments: Arguments) -> Calls:
    """The calls of the functions that one node of a pytree holds."""
    described = [_function_calls[x] for x in type(node).__mro__ if x in _function_calls]
    return [call for calls in described for call in calls(node, arguments)]


def _call_hook(hook: str, receiver: Any, *arguments: Any) -> Any:
    found = getattr(receiver, hook)
    return found(*arguments) if callable(found) else found
