"""Recognise a user's code by tracing it.

A program holds whatever a user's code read when it was traced, and that may have changed since.
Tracing a whole fit takes a fifth of a second, but tracing one hook takes a millisecond. So the
user's own hooks and functions are traced at each call, and their jaxprs are part of the key.
"""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax

from jaxweib.numerics.strictness import at_once
from jaxweib.recognition import example_calls, provenance
from jaxweib.recognition.example_calls import Arguments, Calls
from jaxweib.recognition.signatures import Signature, signature_of

Type = tuple[tuple[int, ...], Any, bool]
"""The shape of an array, its dtype, and whether that is weak."""

_MOST_RETURNS = 3
"""A hook may return an object with hooks of its own. This many such links are followed."""


def recognise(structure: Any, types: Sequence[Type]) -> Hashable:
    """A value that is equal for two calls only if the users' code in their arguments acts alike.

    It is empty if all the code is our own and unpatched. Code that cannot be traced by itself gives
    a value that no other call has, so that its whole program is traced again.

    Args:
        structure: That of the pytree of a program's arguments.
        types: Those of its leaves. They may have the axes of a batch in front.
    """
    if _code_in(structure).is_as_shipped():
        return ()
    with tracing_once(), at_once():
        return Signature(_parts(structure, Arguments.of(structure, types), set(), _MOST_RETURNS))


# What a structure holds


class _Code:
    """The code in the structure of a pytree.

    Attributes:
        classes: Our classes in it, and users' subclasses of them.
        has_functions: Whether it holds any other code of a user's.
        is_described: Whether all of that is held by classes that say how to call it.
    """

    def __init__(self, structure: Any) -> None:
        self.classes, self.has_functions, _ = provenance.contents_of(structure)
        self.is_described = not self.has_functions or _is_described(structure)
        self._unpatched: provenance.Snapshot | None = None
        self._is_users = self.has_functions

    def is_as_shipped(self) -> bool:
        if self._unpatched is not None and self._unpatched.is_current():
            return True
        if self._is_users:
            return False
        classes = provenance.involved_classes(self.classes)
        if any(provenance.is_users(base) for cls in classes for base in cls.__mro__):
            self._is_users = True
            return False
        snapshot = provenance.Snapshot(classes)
        if any(map(provenance.overrides, classes)):
            return False
        self._unpatched = snapshot
        return True


_code_in = functools.lru_cache(maxsize=1024)(_Code)


def _is_described(structure: Any) -> bool:
    node = structure.node_data()
    if node is None or example_calls.is_described(node[0]):
        return True
    if provenance.contents_of(node).has_users_code:
        return False
    return all(map(_is_described, structure.children()))


# What it computes


def _parts(structure: Any, arguments: Arguments, seen: set[Hashable], depth: int) -> list[Hashable]:
    """The traits and the traces of the code in a structure, and in what that code returns."""
    parts, calls = _traits_and_calls(structure, arguments)
    for call in calls:
        leaves, tree = jax.tree.flatten(call)
        key = tree, tuple(leaves)
        if key in seen:
            continue
        seen.add(key)
        trace = _trace(key)
        parts.append(trace.signature)
        returned = jax.tree.structure(trace.result)
        if depth and not _code_in(returned).is_as_shipped():
            nodes = [*example_calls.nodes_of(trace.result), *arguments.nodes]
            parts += _parts(returned, arguments._replace(nodes=nodes), seen, depth - 1)
    return parts


def _traits_and_calls(structure: Any, arguments: Arguments) -> tuple[list[Hashable], Calls]:
    code = _code_in(structure)
    traits: list[Hashable] = []
    calls: list[tuple[Any, ...]] = []

    def add_calls(source: Hashable, describe: Callable[..., Calls], *subject: Any) -> None:
        try:
            described = describe(*subject, arguments)
            hash(tuple(jax.tree.leaves(described)))
        except Exception:
            traits.append(_unknown(source))
        else:
            calls.extend(described)

    for cls in provenance.involved_classes(code.classes):
        for name, value in provenance.overrides(cls):
            if not _is_code(value):
                traits.append((name, _trait(cls, name, value)))
            else:
                traits.append(name)
                add_calls((cls, name), example_calls.calls_of_hook, cls, name)
    if code.has_functions:
        for node in arguments.nodes:
            add_calls(structure, example_calls.calls_of_functions, node)
    if not code.is_described:
        traits.append(_unknown(structure))
    return traits, calls


def _is_code(value: Any) -> bool:
    return not isinstance(value, type) and (callable(value) or hasattr(value, "__get__"))


def _trait(cls: type, name: str, value: Any) -> Hashable:
    """An attribute that is data, by its value."""
    if value is None or isinstance(value, bool | int | float | str | type):
        return value
    if type(value) in (tuple, list):
        return tuple(_trait(cls, name, x) for x in value)
    if type(value) is dict:
        return _trait(cls, name, list(value.items()))
    return provenance.contents_of(value).spelling or _unknown((cls, name))


class _Trace(NamedTuple):
    """`result` is what the call returned, with types in the place of arrays."""

    signature: Hashable
    result: Any = None


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Untraced:
    """A text or a class in the result of a call."""

    value: str | type


_in_progress = contextvars.ContextVar[frozenset[Hashable]]("jaxweib_tracing", default=frozenset())
"""The calls being traced. A hook that uses its family's `sf` asks to be recognised again."""


def _trace(key: tuple[Any, tuple[Any, ...]]) -> _Trace:
    memory, outer = _memory(), _in_progress.get()
    if (known := memory.get(key)) is not None:
        return known
    if key in outer:
        return _Trace("in progress")
    token = _in_progress.set(outer | {key})
    try:
        trace = _trace_call(*key)
    except NotImplementedError:
        trace = _Trace("not implemented")
    except Exception:
        # The real call may work, with other arguments. If it does not, it raises its own error.
        trace = _Trace(_unknown(key))
    finally:
        _in_progress.reset(token)
    # An inner trace may leave out the hooks that were in progress.
    return trace if outer else memory.setdefault(key, trace)


def _trace_call(structure: Any, leaves: tuple[Any, ...]) -> _Trace:
    traced = [i for i, x in enumerate(leaves) if isinstance(x, jax.ShapeDtypeStruct)]

    def call(*arrays: Any) -> Any:
        given = dict(enumerate(leaves)) | dict(zip(traced, arrays, strict=True))
        function, *arguments = structure.unflatten(list(given.values()))
        result = function(*arguments)
        if isinstance(result, Iterator):
            result = list(result)
        return jax.tree.map(lambda x: _Untraced(x) if isinstance(x, str | type) else x, result)

    jaxpr, result = jax.make_jaxpr(call, return_shape=True)(*(leaves[i] for i in traced))
    return _Trace((signature_of(jaxpr), jax.tree.structure(result)), result)


def _unknown(source: Hashable) -> Hashable:
    """Stands for code that could not be traced. It is new in each public call."""
    return _memory().setdefault(("unknown", source), object())


# Once for each public call


@dataclasses.dataclass
class _Scope:
    """`memory` is None once the scope has ended: a copy of its context may be run later."""

    memory: dict[Hashable, Any] | None


_scope = contextvars.ContextVar("jaxweib_recognised", default=_Scope(None))  # noqa: B039


def _memory() -> dict[Hashable, Any]:
    memory = _scope.get().memory
    return {} if memory is None else memory


@contextlib.contextmanager
def tracing_once() -> Iterator[None]:
    """Within this, and on the threads that it carries work to, each call is traced only once.

    It decorates a public function that runs several programs.
    """
    if _scope.get().memory is not None:
        yield
        return
    token = _scope.set(scope := _Scope({}))
    try:
        yield
    finally:
        scope.memory = None
        _scope.reset(token)
