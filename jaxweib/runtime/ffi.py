"""In a user's JAX program, run the search natively, through XLA's foreign function interface."""

import contextlib
import ctypes
import functools
import re
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxweib.autodiff.loops import LOOP
from jaxweib.native.kernel import row_bytes
from jaxweib.native.refusals import Unsuited, Unsupported
from jaxweib.runtime import engines, kernels
from jaxweib.runtime.settings import KEPT_PROGRAM

_targets: dict[str, kernels.Loaded] = {}
"""XLA never forgets a target, so its code is never unloaded."""

_lock = threading.Lock()

_UNKNOWN_INTERFACE = "the native engine does not know this version of XLA's interface"


def is_wanted() -> bool:
    if KEPT_PROGRAM.get() or not kernels.are_wanted():
        return False
    if not (known := _is_known_interface()):
        engines.fall_back(_UNKNOWN_INTERFACE)
    return known


@functools.cache
def _is_known_interface() -> bool:
    from jaxweib.native import handler

    with contextlib.suppress(OSError):
        header = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h").read_text("utf-8")
        version = tuple(map(int, re.findall(r"#define XLA_FFI_API_M\w+ (\d+)", header)))
        return handler.VERSION <= version < (handler.VERSION[0] + 1, 0)
    return False


def searched(operands: Sequence[Array], of_row: Sequence[bool], params: dict[str, Any]) -> Any:
    """The results of a flat batch of loops; or None, if it is XLA's to do."""
    types = [
        jax.ShapeDtypeStruct(x.shape[flag:], x.dtype)
        for x, flag in zip(operands, of_row, strict=True)
    ]
    rows, length = len(operands[-1]), max(max(x.shape, default=1) for x in types)
    single = params | {"axes": 0, "batched": (False,) * len(params["batched"])}
    closed = jax.make_jaxpr(lambda *row: LOOP.bind(*row, **single))(*types)
    try:
        source = kernels.translated(closed, of_row, length, hide_arrays=True, for_xla=True)
        kernel, constants = kernels.Loaded.of(source), source.constants
    except Unsupported as error:
        engines.fall_back(f"the native engine has no rule for {error}")
        return None
    except Unsuited:
        return None
    if (target := _registered(kernel)) is None:
        engines.fall_back(_UNKNOWN_INTERFACE)
        return None
    inputs, outputs, steps, sizes = kernel.shapes(length)
    strides = [row_bytes(*x) * flag for x, flag in zip(inputs, of_row, strict=True)]
    strides += [*steps, *[0] * len(constants)]
    # As bytes, since JAX may be set to have no integers of 64 bits.
    settings = np.array([rows, *strides, *sizes.table], np.int64).view(np.uint8)
    workspace = sizes.bytes_for(-(-rows // kernel.interface.group))
    results = [jax.ShapeDtypeStruct((rows, *shape), dtype) for shape, dtype in outputs]
    call = jax.ffi.ffi_call(target, [*results, jax.ShapeDtypeStruct((workspace,), np.uint8)])
    return call(*operands, *(x.view(np.uint8) for x in constants), settings)[:-1]


def _registered(kernel: kernels.Loaded) -> str | None:
    """The target's name; or None, if XLA no longer takes a handler of this version."""
    from jaxweib.native import handler

    name = f"jaxweib_{kernel.name[:32]}"
    with _lock:
        if name not in _targets:
            function = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(
                kernel.library[handler.ENTRY]
            )
            try:
                jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(function), platform="cpu")
            except jax.errors.JaxRuntimeError:
                return None
            _targets[name] = kernel
    return name
