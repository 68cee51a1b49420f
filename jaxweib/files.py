"""The one way in which a file is written: whole, or not at all."""

import contextlib
import errno
import os
import re
import shutil
import stat
import sys
import time
import uuid
from pathlib import Path

PARTIAL = re.compile(r"\.jaxweib-[0-9a-f]{32}\.partial")
"""The name of a file while it is being written. A process that is killed leaves it behind."""

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
"""The seconds between attempts at a file that a virus scanner or an indexer has open."""


def write(path: str | os.PathLike[str], content: bytes, *, cached: bool = False) -> None:
    """Give the file this content. After any failure it is as it was, and the error names it.

    A link is followed, and an old file keeps its permissions. A device or a pipe is written to.

    Args:
        path: It may begin with a tilde.
        content: All of it.
        cached: Whether the file is the cache's: private, and not worth waiting for the disk.
    """
    path = Path(os.path.expanduser(path))
    try:
        old = None if cached else status_of(path)
        if old is not None and (stream := _as_stream(path, old)) is not None:
            _write_stream(stream, content)
        else:
            _write_beside(path if cached else Path(os.path.realpath(path)), content, old, cached)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def status_of(file: str | os.PathLike[str] | int) -> os.stat_result | None:
    """That of a path or a descriptor, or None if there is no such file."""
    try:
        return os.stat(file)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EBADF):
            return None
        raise


def replace(source: Path, target: Path) -> None:
    """Rename a file. Windows refuses for as long as another program has either one open."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)


def _as_stream(path: Path, old: os.stat_result) -> Path | int | None:
    """What to open, if this is no file to replace. `/dev/stdout` may lead to a log that is open."""
    if not stat.S_ISREG(old.st_mode):
        return path
    numbered = [int(path.name)] if path.parent.name == "fd" and path.name.isdecimal() else []
    for descriptor in (*numbered, 1, 2):
        if (found := status_of(descriptor)) and old.st_ino and os.path.samestat(found, old):
            return descriptor
    return None


def _write_stream(stream: Path | int, content: bytes) -> None:
    if sys.stdout is not None:
        sys.stdout.flush()
    with open(stream, "wb", closefd=isinstance(stream, Path)) as file:
        file.write(content)


def _write_beside(target: Path, content: bytes, old: os.stat_result | None, cached: bool) -> None:
    if old is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    if old is not None and not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "its folder is read-only, so it cannot be replaced")
    partial = target.with_name(f".jaxweib-{uuid.uuid4().hex}.partial")
    mode = 0o600 if cached or old is not None else 0o666
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old is not None:
                _inherit(partial, target, old)
            file.write(content)
            file.flush()
            if not cached:
                os.fsync(file.fileno())
        replace(partial, target)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def _inherit(partial: Path, target: Path, old: os.stat_result) -> None:
    """The old file's group, owner and permissions, as far as the system allows."""
    with contextlib.suppress(OSError, AttributeError):
        os.chown(partial, -1, old.st_gid)
        os.chown(partial, old.st_uid, -1)
    with contextlib.suppress(OSError):
        shutil.copystat(target, partial)
        os.utime(partial)
