"""The limits that Linux's control groups set on this process, as under SLURM or in a container.

A group is bound by every group above it too, and a job's limit is seldom on the innermost.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def memory_limits() -> list[int]:
    """In bytes."""
    names = "memory.max", "memory.limit_in_bytes"
    words = [word for group in _groups("memory") for name in names for word in _words(group / name)]
    return [int(word) for word in words if word.isdecimal()]


@functools.cache
def core_limits() -> tuple[int, ...]:
    """The quotas of CPU time, in whole cores. They are read once, since every fit asks."""
    found = []
    for group in _groups("cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        # No quota is written as "max" in version 2, and as -1 in version 1.
        with contextlib.suppress(ValueError, ZeroDivisionError):
            quota, period = (int(word) for name in names for word in _words(group / name))
            found.append(math.ceil(quota / period))
    return tuple(cores for cores in found if cores > 0)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the groups that hold this process, in either version's hierarchy."""
    for line in _text(_ROOT / "proc/self/cgroup").splitlines() or ["0::/", f"1:{controller}:/"]:
        controllers, _, own = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        for top, folder in _mounts(controller if controllers else ""):
            for group in (PurePosixPath(own), *PurePosixPath(own).parents):
                if group.is_relative_to(top) and ".." not in group.parts:
                    yield _ROOT / folder.lstrip("/") / group.relative_to(top)


def _mounts(controller: str) -> set[tuple[str, str]]:
    """The top group that each mount shows, and its folder. Version 2 names no controller."""
    found = {("/", f"/sys/fs/cgroup/{controller}")}
    for line in _text(_ROOT / "proc/self/mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        of_version_1 = system[:1] == ["cgroup"] and controller in system[-1].split(",")
        if of_version_1 or (system[:1] == ["cgroup2"] and not controller):
            found.add((place[3], place[4]))
    return found


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
