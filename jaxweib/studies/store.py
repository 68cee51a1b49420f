"""A folder of finished chunks, from which a study resumes."""

import contextlib
import hashlib
import io
import json
import os
import re
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxweib.errors import DataWarning
from jaxweib.studies.chunks import Chunk, Done
from jaxweib.studies.design import Design
from jaxweib.studies.fingerprint import fingerprint
from jaxweib.studies.measures import Raw, Tally
from jaxweib.studies.moments import Moments
from jaxweib.studies.workers import version

FORMAT, VERSION = "jaxweib study", 1
_MANIFEST = "study.json"
_CHUNK = re.compile(r"(\d+)-(\d+)-(\d+)\.chunk", re.ASCII)
_PARTIAL = ".partial"
_DIGEST = hashlib.sha256().digest_size


class Store:
    """Opening one writes nothing, and refuses a folder that holds anything but this design.

    A chunk's file is a SHA-256 digest and then arrays in NumPy's format. The digest covers the
    design's fingerprint and the file's name too, so a chunk from elsewhere counts as damaged.
    """

    def __init__(self, path: Any, design: Design) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise TypeError(f"store must be the path of a folder, not {path!r}")
        self._path, self._design = Path(path).expanduser(), design
        self._manifest = {
            "format": FORMAT,
            "version": VERSION,
            "jaxweib": version(),
            "fingerprint": fingerprint(design),
            "settings": list(dict.fromkeys(cell.setting.label for cell in design.cells)),
            "replicates": {str(cell.n): cell.replicates for cell in design.cells},
            "methods": list(design.methods),
        }
        self._writer: Any = version()
        self._check()

    def _check(self) -> None:
        path, advice = self._path, "Nothing in it was changed; choose another folder."
        if not path.exists():
            return
        if not path.is_dir():
            raise ValueError(f"the store {path} is a file, not a folder")
        if not (path / _MANIFEST).exists():
            if any(not name.endswith(_PARTIAL) for name in os.listdir(path)):
                raise ValueError(f"{path} has files but no {_MANIFEST}: it is no store. {advice}")
            return
        try:
            found = json.loads((path / _MANIFEST).read_bytes())
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict) or found.get("format") != FORMAT:
            raise ValueError(f"{path / _MANIFEST} is damaged, or is not a study's. {advice}")
        if found.get("version") != VERSION:
            raise ValueError(
                f"the store {path} was written in format version {found.get('version')}, not "
                f"{VERSION}. {advice}"
            )
        self._writer = found.get("jaxweib")
        if found.get("fingerprint") != self._manifest["fingerprint"]:
            visible = ("settings", "replicates", "methods")
            changed = [f"{k} {found.get(k)}" for k in visible if found.get(k) != self._manifest[k]]
            how = "; ".join(changed) or "another seed, prior, function or option"
            raise ValueError(f"the store {path} holds a different design, with {how}. {advice}")

    def create(self) -> None:
        self._path.mkdir(parents=True, exist_ok=True)
        # Another run may have taken the folder while this one compiled.
        self._check()
        if not (self._path / _MANIFEST).exists():
            self._write(_MANIFEST, json.dumps(self._manifest, indent=2).encode())

    def _digest(self, name: str, body: bytes) -> bytes:
        return hashlib.sha256(f"{self._manifest['fingerprint']} {name} ".encode() + body).digest()

    def write(self, done: Done) -> None:
        name, buffer = "{}-{}-{}.chunk".format(*done.chunk), io.BytesIO()
        for record in (*done.tallies, *done.raw):
            for array in record:
                np.save(buffer, np.asarray(array), allow_pickle=False)
        self._write(name, self._digest(name, buffer.getvalue()) + buffer.getvalue())

    def _write(self, name: str, content: bytes) -> None:
        partial = self._path / f"{name}.{uuid.uuid4().hex}{_PARTIAL}"
        try:
            with open(partial, "xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, self._path / name)
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise OSError(
                error.errno,
                f"cannot write to the store {self._path}: {error.strerror}. The chunks already "
                "there are safe: put this right and run the same study again to resume",
            ) from error

    def finished(self) -> Iterator[Done]:
        """The sound chunks. Where runs with different chunk sizes overlap, each replicate once."""
        names = os.listdir(self._path) if self._path.exists() else []
        matches = filter(None, map(_CHUNK.fullmatch, names))
        reached, damaged, stored = [0] * len(self._design.cells), [], 0
        for chunk, name in sorted((Chunk(*map(int, m.groups())), m.string) for m in matches):
            content = (self._path / name).read_bytes()
            if content[:_DIGEST] != self._digest(name, content[_DIGEST:]):
                damaged.append(name)
            elif chunk.first >= reached[chunk.cell]:
                reached[chunk.cell] = chunk.stop
                stored += chunk.stop - chunk.first
                yield self._read(chunk, io.BytesIO(content[_DIGEST:]))
        if self._writer != version() and 0 < stored < sum(c.replicates for c in self._design.cells):
            warnings.warn(
                f"the store {self._path} was begun by jaxweib {self._writer}, and {version()} will "
                "finish it. If an estimator was corrected in between, the figures mix the two: "
                "then use a new folder.",
                DataWarning,
                stacklevel=4,
            )
        for name in damaged:
            os.replace(self._path / name, self._path / f"{name}.damaged")
        if damaged:
            warnings.warn(
                f"the store {self._path} has {len(damaged)} damaged chunk(s), the first "
                f"{damaged[0]}: renamed to *.damaged, and computed again. The rest are used.",
                DataWarning,
                stacklevel=4,
            )

    def _read(self, chunk: Chunk, body: io.BytesIO) -> Done:
        def array() -> np.ndarray:
            return np.load(body, allow_pickle=False)

        methods = self._design.methods
        tallies = [Tally(array(), Moments(*array())) for _ in methods]
        raw = [Raw(array(), array(), array()) for _ in methods if self._design.raw]
        return Done(chunk, tallies, raw)
