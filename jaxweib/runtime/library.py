"""The programs that are alive: a bounded number, and each traced at most once on a machine."""

import contextlib
import functools
import gc
import io
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxweib.runtime import devices, folder, settings
from jaxweib.runtime.executables import Executable, Source
from jaxweib.runtime.naming import name_by_key, spelling
from jaxweib.runtime.recognition import tracing_once

MOST_WEIGHT = 80_000
"""XLA maps a piece of memory for about five lines, and Linux allows a process 65,530 maps."""

MOST_PROGRAMS = 512


class Traced(NamedTuple):
    """What tracing a function gave.

    Attributes:
        sources: The functions to compile.
        about: What their caller must know to use them. It is pickled.
    """

    sources: Sequence[Source]
    about: Any


class Compiled(NamedTuple):
    """`calls` are the `executables`, with their constants filled in."""

    calls: Sequence[Callable[..., list[Array]]]
    about: Any
    executables: Sequence[Executable]


_alive: OrderedDict[Hashable, Compiled] = OrderedDict()
_building: dict[Hashable, threading.RLock] = {}  # type: ignore[valid-type]
_lock = threading.Lock()


def obtain(
    key: Hashable,
    trace: Callable[[bool], Traced],
    placed: Sequence[Any] = (),
    users_code: Hashable = (),
) -> Compiled:
    """The programs for `key`, which must hold all that they depend on.

    Args:
        key: The function, its static arguments, and the types of the others.
        trace: Called if they are not known. Its argument says whether the code is all our own.
        placed: The devices of the arguments, if those are not on the default device.
        users_code: What `recognise` gives for the arguments.
    """
    key = key, settings.decisive(), users_code
    if (found := _recalled(key)) is not None:
        return found
    with _lock:
        building = _building.setdefault(key, threading.RLock())
    try:
        # Threads that meet a new program together would each trace it.
        with building:
            if (found := _recalled(key)) is None:
                found = _built(key[0], trace, placed)
                _keep(key, found)
    finally:
        with _lock:
            _building.pop(key, None)
    return found


def _recalled(key: Hashable) -> Compiled | None:
    with _lock:
        if (found := _alive.get(key)) is not None:
            _alive.move_to_end(key)
    return found


def _keep(key: Hashable, compiled: Compiled) -> None:
    with _lock:
        _alive[key] = compiled
        seen, weight = set(), 0
        for count, (old, entry) in enumerate(reversed(list(_alive.items()))):
            weight += sum(x.weight for x in entry.executables if x not in seen)
            seen.update(entry.executables)
            spent = weight > MOST_WEIGHT or count >= MOST_PROGRAMS
            if count and (spent or any(x.failed for x in entry.executables)):
                del _alive[old]


@tracing_once()
def _built(key: Hashable, trace: Callable[[bool], Traced], placed: Sequence[Any]) -> Compiled:
    device = placed[0] if placed else devices.default()
    with settings.compiling():
        name = None if placed else name_by_key(key, device)
        if name is not None and (found := _from_disk(name, device)) is not None:
            return found
        ours = name is not None
        with _without_collection():
            sources, about = trace(ours)
            executables = [Executable.of(x, device, ours, not placed) for x in sources]
    names = [executable.name for executable in executables]
    if name is not None and all(names) and spelling(about) is not None:
        _TreePickler(file := io.BytesIO()).dump((names, about))
        folder.write(name, file.getvalue())
    pairs = zip(executables, sources, strict=True)
    return Compiled([functools.partial(x, *y.constants) for x, y in pairs], about, executables)


class _TreePickler(pickle.Pickler):
    """Stores a pytree's structure as an example: equinox's markers do not survive a pickle."""

    def reducer_override(self, thing: Any) -> Any:
        if not isinstance(thing, jax.tree_util.PyTreeDef):
            return NotImplemented
        return jax.tree.structure, (thing.unflatten([0] * thing.num_leaves),)


def _from_disk(name: str, device: Any) -> Compiled | None:
    if (body := folder.read(name)) is None:
        return None
    names, about = pickle.loads(body)
    executables = [x for part in names if (x := Executable.named(part, device)) is not None]
    return Compiled(executables, about, executables) if len(executables) == len(names) else None


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Tracing makes many lasting objects, which the collector would walk again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
