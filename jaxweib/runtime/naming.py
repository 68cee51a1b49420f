"""The names under which programs are kept on disk.

Any program is named by its text, which takes tracing and lowering to find. One that only our own
code defines has a second name, made from its arguments' types and our source, that takes neither.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import jax
from numpy._core._multiarray_umath import __cpu_features__

from jaxweib.recognition import provenance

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


def _machine() -> tuple[Any, ...]:
    """What machine code depends on. A home folder may be shared by like and unlike machines."""
    # An upgrade changes what is installed, but not what this process has already imported.
    versions = [
        getattr(sys.modules.get(name), "__version__", None) or _installed(name)
        for name in (*provenance.LIBRARIES, "llvmlite")
    ]
    return _processor(), sys.platform, platform.machine(), platform.python_version(), versions


@functools.cache
def _processor() -> list[str]:
    """The CPU's model and its instructions."""
    found = [name for name, present in __cpu_features__.items() if present]
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as file:
        first = file.read(16384).partition("\n\n")[0]
        found += re.findall(r"(?m)^(?:model name|flags|Features|CPU part)\b.*", first)
    if sys.platform == "darwin":
        with contextlib.suppress(OSError):
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            found.append(subprocess.run(command, capture_output=True, text=True).stdout)
    return [*found, os.getenv("PROCESSOR_IDENTIFIER", "")]  # Windows names the model there.


@functools.cache
def _installed(name: str) -> str | None:
    """The version of a library that is imported only when it is needed, or is absent."""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(name)
    with contextlib.suppress(ImportError, OSError):
        return importlib.import_module(name).__version__
    return None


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
    """None if the key refers to a user's code, or if any class of ours has been patched."""
    spelt = spelling(key)
    if spelt is None or provenance.any_patched():
        return None
    return _digest(device, _SOURCE, spelt)


def spelling(thing: Any) -> bytes | None:
    """Bytes that are the same for an equal `thing` in every process, if it is all our own."""
    classes, _, spelt = provenance.contents_of(thing)
    return None if any(map(provenance.overrides, classes)) else spelt
