"""Which engine runs a function: our native one, or XLA."""

import os
import threading
import warnings

from jaxweib.errors import unknown_name
from jaxweib.native.refusals import Unsupported

AUTO, NATIVE, XLA = ENGINES = "auto", "native", "xla"

_told: set[str] = set()
_lock = threading.Lock()


def chosen() -> str:
    engine = os.environ.get("JAXWEIB_ENGINE", "").strip().lower() or AUTO
    if engine not in ENGINES:
        raise unknown_name("JAXWEIB_ENGINE", engine, ENGINES)
    return engine


def fall_back(reason: str) -> None:
    """Say, once, why XLA is used. Where the user insists on the native engine, raise instead."""
    if chosen() == NATIVE:
        raise Unsupported(f"{reason}; with JAXWEIB_ENGINE=auto, XLA would be used")
    with _lock:
        if reason in _told:
            return
        _told.add(reason)
    warnings.warn(
        f"{reason}, so XLA is used, which is slower to compile. The results are as good. "
        "Set JAXWEIB_ENGINE=xla to choose it without this warning.",
        RuntimeWarning,
        stacklevel=2,
    )
