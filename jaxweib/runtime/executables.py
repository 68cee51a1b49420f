"""One compiled function of flat arrays: found in memory, read from disk, or compiled."""

import contextlib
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

from jaxweib.runtime import effort, folder, settings
from jaxweib.runtime.naming import name_by_text
from jaxweib.runtime.threads import in_background

_OUTSIDE_CALL = re.compile(r"custom_call @(?!Sharding)")
"""LAPACK's routines are linked as a program is lowered, so such a one must be lowered to be run."""

_UNTOLD = re.compile(r"callback|jax\.const\b")
"""With these, two programs can have the same text and differ."""

_TABLE = re.compile(r'dense<[\["][^>]*> : tensor<(?![12]xf)[\dx]+f\d')
"""A constant of three or more floats. In a user's code it may be their data."""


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


class _Loaded(NamedTuple):
    call: Callable[..., list[Array]]
    kernels: int


_by_name: "weakref.WeakValueDictionary[str, Executable]" = weakref.WeakValueDictionary()
_lock = threading.Lock()


class Executable:
    """It compiles in the background, so that the next function can be traced meanwhile.

    Attributes:
        name: What it can be read back by without being lowered, or None.
    """

    def __init__(self, loaded: Future[_Loaded], name: str | None) -> None:
        self._loaded, self.name = loaded, name

    def __call__(self, *arrays: Any) -> list[Array]:
        return self._loaded.result().call(*arrays)

    @property
    def failed(self) -> bool:
        return self._loaded.done() and self._loaded.exception() is not None

    @property
    def kernels(self) -> int:
        """A measure of the memory that it maps; 0 until it is compiled."""
        return self._loaded.result().kernels if self._loaded.done() and not self.failed else 0

    @classmethod
    def named(cls, name: str, device: Any) -> "Executable | None":
        with _lock:
            known = _by_name.get(name)
        if known is not None and not known.failed:
            return known
        if (loaded := _read(name, device)) is None:
            return None
        future: Future[_Loaded] = Future()
        future.set_result(loaded)
        return cls(future, name)._listed(name)

    @classmethod
    def of(cls, source: Source, devices: Sequence[Any], ours: bool, plain: bool) -> "Executable":
        """Lower `source`, and compile it unless a program with the same text is known.

        Args:
            source: What to compile.
            devices: Where it will run.
            ours: Whether it holds no code of a user's.
            plain: Whether all its arguments go to the default device. If not, it is not shared.
        """

        def jaxweib_program(*arrays: Any) -> list[Array]:
            return list(source.function(*arrays))

        # An unused argument must show in the text, or two programs could share one by mistake.
        lowered = jax.jit(jaxweib_program, keep_unused=True).lower(*source.examples)
        text, device = lowered.as_text(), devices[0]
        options = effort.options_for(source.effort, device.platform, source.one_core)
        if not plain or _UNTOLD.search(text):
            return cls(in_background(lambda: _compile(lowered, options, None)), None)
        # The text does not tell weak types from strong ones, nor keys from integers.
        signature = [str(x) for x in jax.tree.leaves((lowered.in_avals, lowered.out_info))]
        name = name_by_text(text, options, signature, device)
        found = cls.named(name, device)
        if found is None:
            kept = name if ours or not _TABLE.search(text) else None
            found = cls(in_background(lambda: _compile(lowered, options, kept)), name)._listed(name)
        if _OUTSIDE_CALL.search(text):
            found.name = None
        return found

    def _listed(self, name: str) -> Self:
        with _lock:
            _by_name[name] = self
        return self


def _compile(lowered: jax.stages.Lowered, options: dict[str, Any], name: str | None) -> _Loaded:
    with settings.compiling():
        compiled = effort.compiled(lowered, options)
    kernels = (compiled.as_text() or "").count(" fusion(") + 1
    if name is not None:
        # A program that cannot be kept costs the next process time, and changes no result.
        with contextlib.suppress(Exception):
            if folder.prepared() is not None:
                folder.write(
                    name, pickle.dumps((serialize_executable.serialize(compiled), kernels))
                )
    return _Loaded(compiled, kernels)


def _read(name: str, device: Any) -> _Loaded | None:
    if (body := folder.read(name)) is not None:
        with contextlib.suppress(Exception):
            parts, kernels = pickle.loads(body)
            call = serialize_executable.deserialize_and_load(
                *parts, backend=device.client, execution_devices=[device]
            )
            return _Loaded(call, kernels)
    return None
