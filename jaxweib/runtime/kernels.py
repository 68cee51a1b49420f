"""A native kernel: found in memory, read from disk, or compiled; and whether this CPU runs one."""

import contextlib
import ctypes
import functools
import math
import pickle
import threading
import weakref
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.autodiff.loops import iterate
from jaxweib.native import machine
from jaxweib.native.kernel import Call, Interface, Kernel
from jaxweib.native.refusals import Unsuited, Unsupported
from jaxweib.numerics.strictness import leniently
from jaxweib.runtime import devices, engines, folder, library, threads
from jaxweib.runtime.naming import name_by_text

if TYPE_CHECKING:
    from jaxweib.native.compiler import Source

LEAST_ALONG = 513
"""From this length of sample on, lanes run along the observations instead of across the rows."""

_by_name: "weakref.WeakValueDictionary[str, Loaded]" = weakref.WeakValueDictionary()
_lock = threading.Lock()


class Loaded(Kernel):
    """A kernel as the library keeps it.

    Attributes:
        seconds: How long its last call took for each observation, to judge the next one by.
    """

    weight, failed = 50, False

    def __init__(self, name: str, code: bytes, interface: Interface) -> None:
        super().__init__(code, interface)
        self.name, self.seconds = name, math.inf
        with _lock:
            _by_name[name] = self

    @classmethod
    def named(cls, name: str, device: Any = None) -> "Loaded | None":
        with _lock:
            known = _by_name.get(name)
        if known is None and (body := folder.read(name)) is not None:
            return cls(name, *pickle.loads(body))
        return known

    @classmethod
    def of(cls, source: "Source") -> "Loaded":
        """Compile it, unless a kernel with the same text is known."""
        target = machine.host()
        name = name_by_text(source.text, {}, (source.interface, target), devices.default())
        if (found := cls.named(name)) is None:
            threads.stop_if_abandoned()
            with _faults_as_refusals():
                parts = machine.object_code(source.text, target), source.interface
                found = cls(name, *parts)
            folder.write(name, pickle.dumps(parts))
        return found


def translated(closed: Any, of_row: Sequence[bool], length: int, **options: bool) -> "Source":
    """A jaxpr's source for this CPU, by `compiler.translate`, which may refuse."""
    from jaxweib.native import compiler

    with _faults_as_refusals():
        return compiler.translate(closed, of_row, machine.host(), length < LEAST_ALONG, **options)


@contextlib.contextmanager
def _faults_as_refusals() -> Iterator[None]:
    """A new release of JAX or LLVM may trip the engine up. XLA can still do the work."""
    try:
        yield
    except (Unsupported, Unsuited):
        raise
    except Exception as error:
        raise Unsupported(f"this program ({type(error).__name__}: {error})") from error


def are_wanted() -> bool:
    """Whether a CPU's work goes to the native engine."""
    engine = engines.chosen()
    if engine == engines.XLA:
        return False
    with threads.holding(_checking):
        absent, fault = _checked()
    if fault is not None and (engine == engines.NATIVE or not absent):
        engines.fall_back(fault)
    return fault is None


_checking = threading.RLock()


@functools.cache
def _checked() -> tuple[bool, str | None]:
    """Whether this platform simply has no native engine; and why it cannot be used, if so."""
    try:
        machine.host()
    except (ImportError, OSError) as error:
        return (
            True,
            f"the native engine needs llvmlite 0.45 or later, on x86-64 or AArch64 ({error})",
        )
    try:
        # A new thread is outside whatever mesh or transformation the caller is in.
        passed = threads.result_of(threads.in_background(_gives_known_answer))
    except (RuntimeError, OSError) as error:
        return False, f"the native engine cannot run its code on this machine ({error})"
    return False, None if passed else "the native engine gave a wrong answer on this machine"


def _halvings(x: jax.Array) -> list[jax.Array]:
    """How often the sum must be halved to fall below 1, and its logarithm then."""

    def halve(state: list[jax.Array]) -> tuple[list[jax.Array], jax.Array]:
        return [state[0] + 1, state[1] / 2], state[1] >= 2

    steps, rest = iterate(halve, [jnp.int32(0), x.sum()])
    return [steps, jnp.log(rest)]


@leniently
def _gives_known_answer() -> bool:
    x = np.arange(1, 401, dtype=np.float32).reshape(40, 10) ** 2

    def build(ours: bool) -> library.Compiled:
        source = translated(jax.make_jaxpr(_halvings)(x[0]), [True], x.shape[1])
        return library.Compiled(Loaded.of(source), source.constants, None)

    kernel, constants, _ = library.obtain((machine.host(), _halvings), build)
    call = Call(kernel, [x], constants, len(x))
    call.run(0, len(x), ctypes.c_int64())
    rest, steps = np.frexp(x.sum(-1))
    return np.array_equal(call.outputs[0], steps) and np.allclose(
        call.outputs[1], np.log(rest), 1e-5, 1e-6
    )
