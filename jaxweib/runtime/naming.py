"""The names under which programs are kept on disk.

Any program is named by its text, which takes tracing and lowering to find. One that only our own
code defines has a second name, made from its arguments' types and our source, that takes neither.
"""

import functools
import hashlib
import importlib.metadata
import os
import platform
import re
from pathlib import Path
from typing import Any

import jax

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


@functools.cache
def _machine() -> tuple[Any, ...]:
    """What machine code depends on. A home folder may be shared by unlike machines."""
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as file:
            first = file.read(16384).partition("\n\n")[0]
        processor = re.findall(r"(?m)^(?:model name|flags|Features|CPU part)\b.*", first)
    except OSError:
        processor = []
    versions = [importlib.metadata.version(name) for name in provenance.LIBRARIES]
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
    """None if the key refers to a user's code, or if any class of ours has been patched."""
    spelt = spelling(key)
    if spelt is None or provenance.any_patched():
        return None
    return _digest(device, _SOURCE, spelt)


def spelling(thing: Any) -> bytes | None:
    """Bytes that are the same for an equal `thing` in every process, if it is all our own."""
    classes, _, spelt = provenance.contents_of(thing)
    return None if any(map(provenance.overrides, classes)) else spelt
