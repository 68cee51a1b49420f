"""The programs that are alive: a bounded number, and each traced at most once on a machine."""

import contextlib
import gc
import io
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax

from jaxweib.recognition.tracing import tracing_once
from jaxweib.runtime import devices, folder, settings, threads
from jaxweib.runtime.naming import name_by_key, spelling

MOST_WEIGHT = 80_000
"""XLA maps a piece of memory for about five lines, and Linux allows a process 65,530 maps."""

MOST_PROGRAMS = 512


class Compiled(NamedTuple):
    """What was made of a function.

    Attributes:
        executable: XLA's or the native engine's, or None if that engine declined. It has a `name`
            on disk or None, a `weight`, says if it `failed`, and its class finds one `named` so.
        constants: Arrays that each call must be given too.
        about: What its caller must know to use it. It is pickled.
    """

    executable: Any
    constants: Sequence[Any]
    about: Any


_alive: OrderedDict[Hashable, Compiled] = OrderedDict()
_building: dict[Hashable, threading.RLock] = {}  # type: ignore[valid-type]
_lock = threading.Lock()


def obtain(
    key: Hashable,
    build: Callable[[bool], Compiled],
    placed: Sequence[Any] = (),
    users_code: Hashable = (),
) -> Compiled:
    """The program for `key`, which must hold all that it depends on.

    Args:
        key: The function, its static arguments, and the types of the others.
        build: Called if it is not known. Its argument says whether the code is all our own.
        placed: The devices of the arguments, if those are not on the default device.
        users_code: What `recognise` gives for the arguments.
    """
    threads.stop_if_abandoned()
    key = key, settings.decisive(), users_code
    if (found := _recalled(key)) is not None:
        return found
    with _lock:
        building = _building.setdefault(key, threading.RLock())
    try:
        # Threads that meet a new program together would each trace it.
        with threads.holding(building):
            if (found := _recalled(key)) is None:
                found = _built(key[0], build, placed)
                # Its caller may have gone on, and changed what a user's code reads.
                threads.stop_if_abandoned()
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
            if entry.executable is not None and entry.executable not in seen:
                weight += entry.executable.weight
                seen.add(entry.executable)
            spent = weight > MOST_WEIGHT or count >= MOST_PROGRAMS
            if count and (spent or getattr(entry.executable, "failed", False)):
                del _alive[old]


@tracing_once()
def _built(key: Hashable, build: Callable[[bool], Compiled], placed: Sequence[Any]) -> Compiled:
    device = placed[0] if placed else devices.default()
    with settings.compiling():
        name = None if placed else name_by_key(key, device)
        if name is not None and (found := _from_disk(name, device)) is not None:
            return found
        with _without_collection():
            executable, constants, about = compiled = build(name is not None)
    nameless = executable is not None and executable.name is None
    if name is not None and not nameless and spelling(about) is not None:
        source = None if executable is None else (type(executable), executable.name)
        _TreePickler(file := io.BytesIO()).dump((source, constants, about))
        folder.write(name, file.getvalue())
    return compiled


class _TreePickler(pickle.Pickler):
    """Stores a pytree's structure as an example: equinox's markers do not survive a pickle."""

    def reducer_override(self, thing: Any) -> Any:
        if not isinstance(thing, jax.tree_util.PyTreeDef):
            return NotImplemented
        return jax.tree.structure, (thing.unflatten([0] * thing.num_leaves),)


def _from_disk(name: str, device: Any) -> Compiled | None:
    if (body := folder.read(name)) is None:
        return None
    source, constants, about = pickle.loads(body)
    if source is None:
        return Compiled(None, constants, about)
    executable = source[0].named(source[1], device)
    return None if executable is None else Compiled(executable, constants, about)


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
