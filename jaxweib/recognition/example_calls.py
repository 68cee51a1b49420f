"""What to call a user's code with, so that it can be traced by itself.

In a call, a `jax.ShapeDtypeStruct` stands for a traced array. Any other leaf is passed as it is.
"""

import functools
import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxweib.numerics.arrays import default_float
from jaxweib.recognition import provenance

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
        leaves = [array_type(*x) for x in types]
        floats = {dtype for _, dtype, weak in types if not weak and _is_float(dtype)}
        dtype = max(floats, key=lambda dtype: dtype.itemsize, default=default_float())
        return cls(nodes_of(structure.unflatten(leaves)), array_type((), dtype, False))

    def instances(self, kind: type[T]) -> list[T]:
        return [x for x in self.nodes if kind in type(x).__mro__]


def nodes_of(tree: Any) -> list[Any]:
    nodes: list[Any] = []
    jax.tree.leaves(tree, is_leaf=lambda node: bool(nodes.append(node)))  # type: ignore[func-returns-value]
    return nodes


def _is_float(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "f"


@functools.lru_cache(maxsize=1024)
def array_type(shape: tuple[int, ...], dtype: Any, weak: bool = False) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, dtype, weak_type=weak)


Examples = Callable[[Any, str, str, Arguments], Sequence[Any] | None]
FunctionCalls = Callable[[Any, Arguments], Calls]

_examples: dict[type, Examples] = {}
_function_calls: dict[type, FunctionCalls] = {}


def describes_hooks(base: type) -> Callable[[Examples], Examples]:
    """Register `function(receiver, hook, parameter, arguments)` for the subclasses of `base`.

    It returns the values that a program may pass to that parameter of the hook; for `self`, the
    receiver is the class. None leaves the answer to the next base. If none answers, the parameter
    is one number, so that the size of a sample does not matter to an elementwise hook.
    """
    return lambda function: _examples.setdefault(base, function)


def describes_functions(holder: type) -> Callable[[FunctionCalls], FunctionCalls]:
    """Register `function(instance, arguments)` for a pytree that holds a user's functions.

    It returns the calls that a program may make, each as a function and then its arguments.
    """
    return lambda function: _function_calls.setdefault(holder, function)


def is_described(cls: type) -> bool:
    """Whether the calls that are registered for it reach all the code that an instance holds."""
    return any(base in _examples or base in _function_calls for base in cls.__mro__)


def calls_of_hook(cls: type, hook: str, arguments: Arguments) -> Calls:
    """The calls of one hook. It raises `LookupError` if they are not known."""
    describers = [_examples[base] for base in cls.__mro__ if base in _examples]

    def examples(receiver: Any, parameter: str) -> Sequence[Any]:
        answers = (describe(receiver, hook, parameter, arguments) for describe in describers)
        return next((x for x in answers if x is not None), [arguments.number])

    on_class, parameters = _declaration(cls, hook)
    if not describers or not (receivers := [cls] if on_class else examples(cls, "self")):
        raise LookupError(f"no call of {cls.__name__}.{hook} is described")
    return [
        (_call_hook, hook, receiver, *values)
        for receiver in receivers
        for values in itertools.product(*(examples(receiver, name) for name in parameters))
    ]


@functools.lru_cache(maxsize=1024)
def _declaration(cls: type, hook: str) -> tuple[bool, list[str]]:
    """Whether our own class calls the hook on a class, and the parameters that it gives it."""
    ours = next(x[hook] for x in map(provenance.shipped_members, cls.__mro__) if hook in x)
    function = getattr(ours, "__func__", ours)
    names = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    return function is not ours, names if isinstance(ours, staticmethod) else names[1:]


def calls_of_functions(node: Any, arguments: Arguments) -> Calls:
    """The calls of the functions that one node of a pytree holds."""
    described = [_function_calls[x] for x in type(node).__mro__ if x in _function_calls]
    return [call for calls in described for call in calls(node, arguments)]


def _call_hook(hook: str, receiver: Any, *arguments: Any) -> Any:
    found = getattr(receiver, hook)
    return found(*arguments) if callable(found) else found
