"""One compiled function of flat arrays: found in memory, read from disk, or compiled."""

import contextlib
import functools
import pickle
import re
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, Self

import jax
from jax import Array
from jax.experimental import serialize_executable

from jaxweib.runtime import devices, effort, folder, settings
from jaxweib.runtime.memory import require
from jaxweib.runtime.naming import name_by_text
from jaxweib.runtime.threads import in_background, result_of

_OUTSIDE_CALL = re.compile(r"custom_call @(?!Sharding)")
"""LAPACK's routines are linked as a program is lowered, so such a one must be lowered to be run."""

_UNTOLD = re.compile(r"callback|jax\.const\b")
"""With these, two programs can have the same text and differ."""

_TABLE = re.compile(r'dense<[\["][^>]*> : tensor<(?![12]xf)[\dx]+f\d')
"""A constant of three or more floats. In a user's code it may be their data."""

_LEAST_WEIGHT = 800
"""Even a program of a few lines takes most of a megabyte."""


class Source(NamedTuple):
    """A function from arrays to a list of arrays, and how to compile it.

    Attributes:
        examples: Arrays, or their types, for all its arguments.
        constants: Its first arguments, always. They are arrays that a user's code closed over.
    """

    function: Callable[..., Sequence[Array]]
    examples: Sequence[Any]
    effort: effort.Effort
    one_core: bool = False
    constants: Sequence[Any] = ()


_by_name: "weakref.WeakValueDictionary[str, Executable]" = weakref.WeakValueDictionary()
_lock = threading.Lock()


class Executable:
    """It compiles in the background, so that the next function can be traced meanwhile.

    Attributes:
        name: What it can be read back by without being lowered, or None.
        weight: The lines of its text, as a measure of the memory that it maps.
    """

    def __init__(self, compiled: Future[Any], name: str | None, weight: int) -> None:
        self._compiled, self.name, self.weight = compiled, name, weight

    def __call__(self, *arrays: Any) -> list[Array]:
        return result_of(self._compiled)(*arrays)

    @property
    def failed(self) -> bool:
        return self._compiled.done() and self._compiled.exception() is not None

    @classmethod
    def named(cls, name: str, device: Any) -> "Executable | None":
        with _lock:
            known = _by_name.get(name)
        if known is not None and not known.failed:
            return known
        if (body := folder.read(name)) is None:
            return None
        future: Future[Any] = Future()
        try:
            parts, weight = pickle.loads(body)
            where = {"backend": device.client, "execution_devices": [device]}
            future.set_result(serialize_executable.deserialize_and_load(*parts, **where))
        except Exception:
            return None
        return cls(future, name, weight)._listed(name)

    @classmethod
    def of(cls, source: Source, placed: Sequence[Any], ours: bool) -> "Executable":
        """Lower `source`, and compile it unless a program with the same text is known.

        Args:
            source: What to compile.
            placed: Where it will run, if not on the default device. Then it is not shared.
            ours: Whether it holds no code of a user's.
        """
        device = placed[0] if placed else devices.default()

        def jaxweib_program(*arrays: Any) -> list[Array]:
            return list(source.function(*arrays))

        lowered = effort.lowered(jaxweib_program, source.examples)
        text = lowered.as_text()
        options = effort.options_for(source.effort, device.platform, source.one_core)
        weight = max(text.count("\n"), _LEAST_WEIGHT)

        def started(name: str | None, stored: bool) -> Executable:
            job = functools.partial(_compile, lowered, options, name if stored else None, weight)
            return cls(in_background(job), name, weight)

        if placed or _UNTOLD.search(text):
            return started(None, False)
        # The text does not tell weak types from strong ones, nor keys from integers.
        signature = [str(x) for x in jax.tree.leaves((lowered.in_avals, lowered.out_info))]
        name = name_by_text(text, options, signature, device)
        found = cls.named(name, device)
        if found is None:
            found = started(name, ours or not _TABLE.search(text))._listed(name)
        if _OUTSIDE_CALL.search(text):
            found.name = None
        return found

    def _listed(self, name: str) -> Self:
        with _lock:
            _by_name[name] = self
        return self


def _compile(
    lowered: jax.stages.Lowered, options: dict[str, Any], name: str | None, weight: int
) -> jax.stages.Compiled:
    with settings.compiling():
        compiled = effort.compiled(lowered, options)
    if devices.on_cpu() and (needs := compiled.memory_analysis()) is not None:
        require((needs.temp_size_in_bytes + needs.output_size_in_bytes) // 8, "this calculation")
    # A program that cannot be kept costs the next process time, and changes no result.
    with contextlib.suppress(Exception):
        if name is not None and folder.prepared() is not None:
            folder.write(name, pickle.dumps((serialize_executable.serialize(compiled), weight)))
    return compiled
