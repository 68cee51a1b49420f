"""The folder in which programs outlive a process.

Its files are run as code, so it is used only if no one else can write to it. Nothing that goes
wrong here is an error: a program that cannot be kept or read is compiled again. The folder may hold
a user's files too, and those are never touched.
"""

import contextlib
import errno
import hashlib
import os
import re
import stat
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import platformdirs

from jaxweib import files

MOST_BYTES = 2**29
"""The size cap, unless JAX's `jax_compilation_cache_max_size` gives another."""

_DIGEST = hashlib.sha256().digest_size
_NAME = re.compile("[0-9a-f]{32,64}")
_spare: dict[tuple[Path, int], int] = {}
_faults: dict[Path, object] = {}

_withheld: Path | None = None
"""The chosen folder, if JAX was not told of it: JAX runs whatever it finds in its cache."""


def enable_compile_cache(path: str | os.PathLike[str] | None = None) -> Path:
    """Choose the folder for compiled programs, and let JAX keep those of your own code there too.

    jaxweib keeps its own programs without this call, in the same default folder. JAX is not given a
    folder that other users may be able to write to, and a warning says so.

    Args:
        path: The folder. By default JAX's own setting (`JAX_COMPILATION_CACHE_DIR`), or else
            `jaxweib` in the user's cache folder.

    Returns:
        The folder in use.

    Example:
        >>> import jaxweib as jw
        >>> jw.enable_compile_cache("programs").name  # doctest: +SKIP
        'programs'
    """
    global _withheld
    from jax.experimental.compilation_cache import compilation_cache

    chosen = Path(path).expanduser() if path else _root()
    chosen.mkdir(mode=0o700, parents=True, exist_ok=True)
    _withheld = None if _is_private(chosen, chosen.stat()) else chosen
    if _withheld:
        _warn(f"JAX will keep no programs in {chosen}, since others may be able to write to it")
    jax.config.update("jax_compilation_cache_dir", None if _withheld else str(chosen))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    compilation_cache.reset_cache()
    return chosen


def _root() -> Path:
    chosen = jax.config.values["jax_compilation_cache_dir"] or _withheld
    if chosen and "://" not in str(chosen):
        return Path(chosen).expanduser()
    if home := os.getenv("XDG_CACHE_HOME"):
        return Path(home).expanduser() / "jaxweib"
    return platformdirs.user_cache_path("jaxweib", appauthor=False)


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Whether it can be shown that no other user can write to it."""
    if hasattr(os, "getuid"):
        return status.st_uid == os.getuid() and not status.st_mode & 0o022
    # Windows tells of no owner or mode, but closes a user's profile to the others.
    profile = filter(None, map(os.getenv, ("USERPROFILE", "LOCALAPPDATA")))
    return any(path.resolve().is_relative_to(Path(x).resolve()) for x in profile)


def _warn(message: str) -> None:
    try:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    except RuntimeWarning as warning:  # No result is in doubt, so no filter makes it an error.
        warnings.showwarning(warning, RuntimeWarning, __file__, 0)


def _cannot_keep(folder: Path, error: Exception, tell: Callable[[str], None] = _warn) -> None:
    """Say so once, whichever thread finds it."""
    if _faults.setdefault(folder, mine := object()) is mine:
        tell(
            f"compiled programs cannot be kept ({folder}: {getattr(error, 'strerror', error)}), so "
            "every run compiles them again; set JAX_COMPILATION_CACHE_DIR to a folder that you "
            f"alone can write to{'' if hasattr(os, 'getuid') else ', inside your user profile'}"
        )


def prepared(tell: Callable[[str], None] = _warn) -> Path | None:
    """The folder, made if need be; None if the cache is turned off or cannot be used."""
    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    folder = Path("~")
    try:
        folder = _root() / "programs"
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        with contextlib.suppress(OSError):
            _close_to_others(folder)
        if not _is_private(folder, folder.stat()):
            raise PermissionError(errno.EACCES, "other users may be able to write to it")
    except (OSError, RuntimeError, KeyError) as error:  # The last two: there is no home folder.
        _cannot_keep(folder, error, tell)
        return None
    return folder


def _close_to_others(folder: Path) -> None:
    """The user may have a folder of this name, whose permissions are not ours to change."""
    status = folder.stat()
    is_open = hasattr(os, "getuid") and status.st_uid == os.getuid() and status.st_mode & 0o077
    if is_open and all(map(_has_our_name, folder.iterdir())):
        folder.chmod(0o700)


def read(name: str) -> bytes | None:
    """What was written under this name, or None if it is absent, damaged or another user's."""
    if (folder := prepared()) is None:
        return None
    with contextlib.suppress(OSError):
        with (folder / name).open("rb") as file:
            if not _is_private(folder / name, os.fstat(file.fileno())):
                return None
            digest, body = file.read(_DIGEST), file.read()
        if _digest(name, body) == digest:
            with contextlib.suppress(OSError):
                os.utime(folder / name)
            return body
    return None


def write(name: str, body: bytes) -> None:
    """A reader in another process sees the whole file or none of it."""
    if (folder := prepared()) is None:
        return
    try:
        files.write(folder / name, _digest(name, body) + body, cached=True)
    except FileNotFoundError:  # Someone is freeing the space at this moment.
        return
    except OSError as error:
        _cannot_keep(folder, error)
    with contextlib.suppress(OSError):
        _trim(folder, len(body) + _DIGEST)


def _digest(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()


def _has_our_name(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name) or files.PARTIAL.fullmatch(path.name))


def _is_ours(path: Path) -> bool:
    """A name proves nothing, since other tools name their files by digests too."""
    if files.PARTIAL.fullmatch(path.name):
        return True
    with path.open("rb") as file:
        digest, body = file.read(_DIGEST), file.read(MOST_BYTES)
    # An earlier release left the name out of the digest.
    return digest == _digest(path.name, body) or digest == _digest("", body)


def _trim(folder: Path, added: int) -> None:
    """Delete our files that have gone longest unused, until the rest are under the cap."""
    cap = jax.config.values["jax_compilation_cache_max_size"]
    cap = MOST_BYTES if cap < 0 else cap
    # Listing the folder takes longer than writing a file, so each trim leaves room for some more.
    _spare[folder, cap] = spare = _spare.get((folder, cap), 0) - added
    if spare >= 0:
        return
    _spare[folder, cap] = cap // 16
    room, found = cap - cap // 16, []
    for entry in filter(_has_our_name, folder.iterdir()):
        with contextlib.suppress(OSError):
            # An earlier release kept its programs one level down.
            paths = entry.iterdir() if stat.S_ISDIR(entry.lstat().st_mode) else [entry]
            for path in filter(_has_our_name, paths):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    found.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(found, reverse=True):
        with contextlib.suppress(OSError):
            if size > room and not _is_ours(path):
                continue
            room -= size
            if room < 0:
                path.unlink()
