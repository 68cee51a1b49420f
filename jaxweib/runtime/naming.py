"""The names under which programs are kept on disk.

Any program is named by its text, which takes tracing and lowering to find. One that only our own
code defines has a second name, made from its arguments' types and our source, that takes neither.
"""

import enum
import functools
import hashlib
import importlib.metadata
import inspect
import io
import os
import pickle
import platform
import re
import types
from pathlib import Path
from typing import Any

import jax

_LIBRARIES = ("jax", "jaxlib", "jaxopt", "equinox", "numpy", "scipy")
_VERSIONED = {"jaxweib", "builtins", "collections", "copyreg", "functools", *_LIBRARIES}
"""Packages whose code cannot change while our source and the versions stay the same."""

_OF_NO_CONSEQUENCE = re.compile("cache|log_|logging|traceback|explain")


def _source() -> bytes:
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    files = sorted(package.rglob("*.py"))
    for path in files:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    # Without its source, as in a zipped or frozen copy, a process trusts no other's names.
    return digest.digest() if files else os.urandom(32)


_SOURCE = _source()
"""Read on import: an edit that is made later is not the code that runs."""


@functools.cache
def _machine() -> tuple[Any, ...]:
    """What machine code depends on. A home folder may be shared by unlike machines."""
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as file:
            first = file.read(16384).partition("\n\n")[0]
        processor = re.findall(r"(?m)^(?:model name|flags|Features|CPU part)\b.*", first)
    except OSError:
        processor = []
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    return processor or platform.node(), platform.machine(), platform.python_version(), versions


def _digest(device: Any, *parts: bytes) -> str:
    backend = device.client.platform_version, device.device_kind, device.id, jax.device_count()
    settings = [
        item for item in jax.config.values.items() if not _OF_NO_CONSEQUENCE.search(item[0])
    ]
    surroundings = _machine(), backend, sorted(settings), os.getenv("XLA_FLAGS")
    digest = hashlib.sha256(repr(surroundings).encode())
    for part in parts:
        digest.update(hashlib.sha256(part).digest())
    return digest.hexdigest()


def name_by_text(text: str, options: dict[str, Any], signature: Any, device: Any) -> str:
    return _digest(device, text.encode(), repr((sorted(options.items()), signature)).encode())


def name_by_key(key: Any, device: Any) -> str | None:
    """None if the key refers to a user's code, or to a class of ours that has been patched."""
    spelt = spelling(key)
    return None if spelt is None else _digest(device, _SOURCE, spelt)


def spelling(thing: Any) -> bytes | None:
    """Bytes that are the same for an equal `thing` in every process, if it is all our own."""
    speller = _Speller(file := io.BytesIO())
    try:
        speller.dump(thing)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return file.getvalue() + repr(speller.constants).encode()


def _check_versioned(code: Any) -> None:
    if (code.__module__ or "").partition(".")[0] not in _VERSIONED:
        raise pickle.PicklingError(f"{code!r} may change between processes")


class _Speller(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        # Without its memo, a pickle does not depend on which equal objects are identical.
        self.fast = True
        self.constants: list[tuple[str, Any]] = []
        self._seen: set[type] = set()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type):
            self._read_class(thing)
        elif isinstance(thing, types.FunctionType | types.BuiltinFunctionType):
            _check_versioned(thing)
        return NotImplemented

    def _read_class(self, cls: type) -> None:
        _check_versioned(cls)
        for base in cls.__mro__:
            if base in self._seen or not base.__module__.startswith("jaxweib."):
                continue
            self._seen.add(base)
            for name, value in sorted(vars(base).items()):
                value = value.fget if isinstance(value, property) else value
                value = getattr(value, "__func__", value)
                if name.startswith("__"):
                    continue
                if isinstance(value, type):
                    self._read_class(value)
                elif isinstance(value, bool | int | float | str):
                    self.constants.append((name, value))
                elif inspect.isfunction(value) and not issubclass(base, tuple | enum.Enum):
                    _check_versioned(value)
                    # `functools.wraps` lends a patch our name, but not our module's globals.
                    _check_versioned(
                        types.SimpleNamespace(__module__=value.__globals__["__name__"])
                    )
