"""A folder of finished chunks, from which a study resumes."""

import hashlib
import io
import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxweib import files
from jaxweib.errors import DataWarning
from jaxweib.studies.chunks import Chunk, Done
from jaxweib.studies.corrections import fault_of_version_1
from jaxweib.studies.design import Design
from jaxweib.studies.fingerprint import version_1_fingerprint
from jaxweib.studies.identity import UNSEEN_DIFFERENCE, difference, identity, visible_difference
from jaxweib.studies.measures import Raw, Tally
from jaxweib.studies.moments import Comoments, Moments
from jaxweib.studies.replay import Verdict, replay
from jaxweib.version import __version__

FORMAT, VERSION = "jaxweib study", 2
_MANIFEST = "study.json"
_RESUMED = "resumed.json"
_CHUNK = re.compile(r"(0|[1-9]\d*)-(0|[1-9]\d*)-([1-9]\d*)\.chunk", re.ASCII)
_LITTER = re.compile(
    r".*\.partial|\._.*|\.nfs\w+|Icon\r|(eh)?Thumbs\.db|desktop\.ini"
    r"|\.(DS_Store|localized|directory|ipynb_checkpoints|gitkeep|gitignore)",
    re.IGNORECASE,
)
"""What a killed run, a file browser or another tool leaves in a folder that counts as empty."""
_DIGEST = hashlib.sha256().digest_size
_ADVICE = "Nothing in it was changed; choose another folder."


class Store:
    """Opening one writes nothing, and refuses a folder that holds anything but this design.

    A chunk's file is a SHA-256 digest and then arrays in NumPy's format. The digest covers the
    manifest's fingerprint and the file's name too, so a chunk from elsewhere counts as damaged.
    Last comes an archive of arrays by name, which may lack some or be absent.

    A store of version 1 keeps its manifest and its chunks. The design that resumes it adds a
    manifest of today's version beside them, by which the store is recognised from then on.

    Args:
        run: Computes chunks, for a store of version 1 that its fingerprint does not identify.
    """

    def __init__(
        self, path: Any, design: Design, run: Callable[[Iterable[Chunk]], Iterator[Done]]
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise TypeError(f"store must be the path of a folder, not {path!r}")
        self._path, self._design, self._run = Path(path).expanduser(), design, run
        self._manifest = {"format": FORMAT, "version": VERSION, "jaxweib": __version__}
        self._manifest |= identity(design)
        self._found: dict[str, Any] = {}
        self._lacks_stderr = False
        self._check()

    def _check(self) -> None:
        path = self._path
        recognised, self._found = self._found, {}
        if not path.exists():
            return
        if not path.is_dir():
            raise ValueError(f"the store {path} is a file, not a folder")
        if not (path / _MANIFEST).exists():
            if not all(map(_LITTER.fullmatch, os.listdir(path))):
                raise ValueError(f"{path} has files but no {_MANIFEST}: it is no store. {_ADVICE}")
            return
        self._found = self._read_manifest(_MANIFEST)
        if self._found["version"] == VERSION:
            how = difference(self._found, self._manifest, self._design.dtype)
        elif (path / _RESUMED).exists():
            how = difference(self._read_manifest(_RESUMED), self._manifest, self._design.dtype)
        elif self._found == recognised:
            return
        else:
            how = self._difference_from_version_1()
        if how is not None:
            raise ValueError(f"the store {path} holds a different design, with {how}. {_ADVICE}")

    def _read_manifest(self, name: str) -> dict[str, Any]:
        try:
            found = json.loads((self._path / name).read_bytes())
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict) or found.get("format") != FORMAT:
            raise ValueError(f"{self._path / name} is damaged, or is not a study's. {_ADVICE}")
        if found.get("version") not in (1, VERSION):
            raise ValueError(
                f"the store {self._path} was written in format version {found.get('version')}, "
                f"not 1 or {VERSION}. {_ADVICE}"
            )
        return found

    def _difference_from_version_1(self) -> str | None:
        if self._found.get("fingerprint") == version_1_fingerprint(self._design):
            return None
        if how := visible_difference(self._found, self._manifest):
            return how
        if not self._manifest["computed"]:
            # No rounding enters this design's fingerprint, so that has the last word.
            return UNSEEN_DIFFERENCE
        chunks = self._chunks()
        if not chunks:
            return None
        sound = [chunk for chunk in chunks if self._is_sound(chunk)]
        verdict = replay(self._design, sound, self._read, self._compute)
        if verdict is Verdict.UNCLEAR:
            raise ValueError(
                f"the store {self._path} has format version 1, and its chunks do not show whether "
                "they are this design's. The installation of jaxweib "
                f"{self._found.get('jaxweib')} that wrote it can tell. {_ADVICE}"
            )
        return None if verdict is Verdict.SAME else UNSEEN_DIFFERENCE

    def _compute(self, chunk: Chunk) -> Done:
        (done,) = self._run([chunk])
        return done

    def create(self) -> None:
        self._path.mkdir(parents=True, exist_ok=True)
        # Another run may have taken the folder while this one compiled.
        self._check()
        self._found = self._found or self._manifest
        name = _MANIFEST if self._found["version"] == VERSION else _RESUMED
        if not (self._path / name).exists():
            self._write(name, json.dumps(self._manifest, indent=2).encode())

    def _digest(self, name: str, body: bytes) -> bytes:
        return hashlib.sha256(f"{self._found.get('fingerprint')} {name} ".encode() + body).digest()

    def write(self, done: Done) -> None:
        name, buffer = _name(done.chunk), io.BytesIO()
        for tally in done.tallies:
            for array in (tally.counts, tally.moments):
                np.save(buffer, np.asarray(array), allow_pickle=False)
        for raw in done.raw:
            for array in (raw.status, raw.values, raw.limits):
                np.save(buffer, array, allow_pickle=False)
        named: dict[str, Any] = {
            "paired": [x.paired for x in done.tallies],
            "rejections": done.rejections,
        }
        if self._design.stderr:
            named["stderr"] = [x.stderr for x in done.tallies]
            named["raw_stderr"] = [x.stderr for x in done.raw]
        archive = io.BytesIO()
        np.savez(archive, **named)
        buffer.write(archive.getvalue())
        self._write(name, self._digest(name, buffer.getvalue()) + buffer.getvalue())

    def _write(self, name: str, content: bytes) -> None:
        try:
            files.write(self._path / name, content)
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write to the store {self._path}: {error.strerror}. The chunks already "
                "there are safe: put this right and run the same study again to resume",
            ) from error

    def _chunks(self) -> list[Chunk]:
        """Those that have a file, in order."""
        names = os.listdir(self._path) if self._found else []
        matches = filter(None, map(_CHUNK.fullmatch, names))
        return sorted(Chunk(*map(int, match.groups())) for match in matches)

    def _is_sound(self, chunk: Chunk) -> bool:
        content = (self._path / _name(chunk)).read_bytes()
        return content[:_DIGEST] == self._digest(_name(chunk), content[_DIGEST:])

    def finished(self) -> Iterator[Done]:
        """The sound chunks. Where runs with different chunk sizes overlap, each replicate once."""
        reached, damaged, stored = [0] * len(self._design.cells), [], 0
        for chunk in self._chunks():
            if not self._is_sound(chunk):
                damaged.append(_name(chunk))
            elif chunk.first >= reached[chunk.cell]:
                reached[chunk.cell] = chunk.stop
                stored += chunk.stop - chunk.first
                yield self._read(chunk)
        writer = self._found.get("jaxweib")
        if writer != __version__ and 0 < stored < sum(c.replicates for c in self._design.cells):
            warnings.warn(
                f"the store {self._path} was begun by jaxweib {writer}, and {__version__} will "
                "finish it. If an estimator was corrected in between, the figures mix the two: "
                "then use a new folder.",
                DataWarning,
                stacklevel=4,
            )
        if stored and self._found["version"] == 1 and (fault := fault_of_version_1(self._design)):
            warnings.warn(
                f"the store {self._path} has format version 1, whose {fault}. Its chunks are used "
                "as they are; for the right figures, run the study in a new folder.",
                DataWarning,
                stacklevel=4,
            )
        if self._lacks_stderr:
            warnings.warn(
                f"the store {self._path} has chunks that were computed without stderr=True, so "
                "their fits count under no_stderr. For all of them, run the study in a new folder.",
                DataWarning,
                stacklevel=4,
            )
        for name in damaged:
            files.replace(self._path / name, self._path / f"{name}.damaged")
        if damaged:
            warnings.warn(
                f"the store {self._path} has {len(damaged)} damaged chunk(s), the first "
                f"{damaged[0]}: renamed to *.damaged, and computed again. The rest are used.",
                DataWarning,
                stacklevel=4,
            )

    def _read(self, chunk: Chunk) -> Done:
        content = (self._path / _name(chunk)).read_bytes()[_DIGEST:]
        body = io.BytesIO(content)

        def array() -> np.ndarray:
            return np.load(body, allow_pickle=False)

        methods = range(len(self._design.methods))
        totals = [(array(), Moments(*array())) for _ in methods]
        has_raw = content.startswith(np.lib.format.MAGIC_PREFIX, body.tell())
        singles = [(array(), array(), array()) for _ in methods if has_raw]
        archive = body.read()
        named = dict(np.load(io.BytesIO(archive), allow_pickle=False)) if archive else {}

        rows = len(self._design.cells[chunk.cell].setting.true)
        paired = named.get("paired", np.full((len(methods), 4, rows), np.nan))
        rows *= self._design.stderr
        if not rows or "stderr" not in named:
            self._lacks_stderr |= self._design.stderr
            named["stderr"] = np.zeros((len(methods), 5, 2 * rows))
            named["raw_stderr"] = np.full((len(singles), rows, chunk.stop - chunk.first), np.nan)
        tallies = [
            Tally(*total, Moments(*named["stderr"][i]), Comoments(*paired[i]))
            for i, total in enumerate(totals)
        ]
        raw = [Raw(*single, named["raw_stderr"][i]) for i, single in enumerate(singles)]
        return Done(chunk, tallies, raw, named.get("rejections", np.zeros(0, np.int64)))


def stored_files(folder: str) -> list[Path]:
    """The files that a store in this folder reads, and the manifests that it may yet write."""
    path = Path(folder).expanduser()
    return [path / _MANIFEST, path / _RESUMED, *path.glob("*.chunk")]


def _name(chunk: Chunk) -> str:
    return "{}-{}-{}.chunk".format(*chunk)
