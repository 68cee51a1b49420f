"""Programs kept whole between runs of the command.

JAX's own cache saves the compilation, but finds an entry by tracing and lowering the program again,
which is half of a warm `jaxweib compare`. Here the key is the source code instead. That is sound
only where no code but the package's can run, so the library itself never does this.
"""

import contextlib
import hashlib
import importlib.metadata
import os
import pickle
import platform
import shutil
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

_LIBRARIES = ("jax", "jaxlib", "jaxopt", "equinox", "numpy", "scipy")
_STALE_SECONDS = 7 * 24 * 3600


class Programs:
    """Runs `jit(function)(*args)`, from a file in the compile cache if an earlier run left one."""

    def __init__(self, cache: Path) -> None:
        self.folder = cache / "programs" / _fingerprint()
        self.loaded: dict[bytes, Any] = {}

    def __call__(self, function: Callable[..., Any], options: dict[str, Any], args: tuple) -> Any:
        kinds = jax.tree.map(lambda x: repr(jax.typeof(x)), args)
        try:
            key = pickle.dumps((function, options, kinds))
        except (pickle.PicklingError, AttributeError, TypeError):
            # What has no name cannot be recognised in a later run.
            return jax.jit(function, compiler_options=options)(*args)
        if key not in self.loaded:
            path = self.folder / hashlib.sha256(key).hexdigest()
            self.loaded[key] = _read(path, args) or self._compile(function, options, args, path)
        return self.loaded[key](*args)

    def _compile(self, function: Any, options: dict[str, Any], args: tuple, path: Path) -> Any:
        from jax.experimental.serialize_executable import serialize

        def program(*args: Any) -> Any:
            return function(*args)

        # A program that came out of JAX's cache serialises without its machine code. A new name
        # is never found there.
        program.__name__ = unique = f"{function.__name__}_{uuid.uuid4().hex}"
        compiled = jax.jit(program, compiler_options=options).lower(*args).compile()
        # A program that cannot be kept costs the next run time, and changes no result.
        with contextlib.suppress(Exception):
            results = jax.tree.map(lambda _: 0, compiled.out_info)
            body = pickle.dumps((serialize(compiled)[0], results))
            self._make_folder()
            path.with_name(unique).write_bytes(hashlib.sha256(body).digest() + body)
            path.with_name(unique).replace(path)
            for copy in self.folder.parents[1].glob(f"*{unique}*"):
                copy.unlink()
        return compiled

    def _make_folder(self) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for other in self.folder.parent.iterdir():
            if other != self.folder and time.time() - other.stat().st_mtime > _STALE_SECONDS:
                shutil.rmtree(other, ignore_errors=True)


def _read(path: Path, args: tuple) -> Any:
    """The program at `path`, or None if it is absent, damaged or another user's."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        with path.open("rb") as file:
            mine = not hasattr(os, "getuid") or os.fstat(file.fileno()).st_uid == os.getuid()
            digest, body = file.read(32), file.read()
        if mine and hashlib.sha256(body).digest() == digest:
            code, results = pickle.loads(body)
            return deserialize_and_load(code, *map(jax.tree.structure, ((args, {}), results)))
    return None


def _fingerprint() -> str:
    """Of everything but the arguments that decides a program's machine code."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    machine = (platform.node(), platform.machine(), platform.python_version())
    digest.update(repr((settings, versions, machine, jax.devices()[0].device_kind)).encode())
    return digest.hexdigest()[:32]
