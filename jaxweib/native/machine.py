"""LLVM, through llvmlite: which CPU this is, and compiling and loading code for it."""

import functools
import itertools
import platform
import sys
import threading
from typing import Any, NamedTuple

_ARCHITECTURES = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
_libraries = itertools.count()
_lock = threading.Lock()


class Target(NamedTuple):
    """A kind of CPU.

    Attributes:
        lanes: How many rows of float64 a kernel works on at once. They fill two registers, so
            that one half has work to do while the other waits for a result.
    """

    architecture: str
    triple: str
    cpu: str
    features: str
    instructions: str
    lanes: int


@functools.cache
def host() -> Target:
    """It raises `ImportError` or `OSError` where there is no native engine."""
    import llvmlite.binding as llvm

    architecture = _ARCHITECTURES.get(platform.machine().lower())
    if architecture is None or llvm.llvm_version_info[0] < 20:
        raise ImportError(f"there is no native engine for {platform.machine()} with this LLVM")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    flags = features.split(",")
    if "+avx512dq" in flags:
        instructions, lanes = "AVX-512", 16
    elif "+avx2" in flags:
        instructions, lanes = "AVX2", 8
    else:
        instructions, lanes = "NEON" if architecture == "aarch64" else "SSE", 4
    triple, cpu = llvm.get_process_triple(), llvm.get_host_cpu_name()
    return Target(architecture, triple, cpu, features, instructions, lanes)


@functools.cache
def _generator(target: Target) -> Any:
    import llvmlite.binding as llvm

    return llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=1, reloc="pic", codemodel="small"
    )


@functools.cache
def _heading(target: Target) -> str:
    layout = _generator(target).target_data
    return f'target datalayout = "{layout}"\ntarget triple = "{target.triple}"\n'


def object_code(text: str, target: Target) -> bytes:
    """No pass runs but code generation: the graph has already been merged and pruned."""
    import llvmlite.binding as llvm

    # A context of its own frees the module's types and constants along with it.
    text = _heading(target) + text
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        # LLVM would end the process at code that is not well formed.
        module.verify()
        return _generator(target).emit_object(module)


@functools.cache
def _linker() -> Any:
    import llvmlite.binding as llvm

    host()
    return llvm.create_lljit_compiler(use_jit_link=sys.platform != "win32", suppress_errors=True)


def load(code: bytes, *symbols: str) -> Any:
    """A mapping from symbols to addresses, which stay good while it is alive."""
    import llvmlite.binding as llvm

    builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
    for symbol in symbols:
        builder.export_symbol(symbol)
    with _lock:
        return builder.link(_linker(), f"jaxweib{next(_libraries)}")
