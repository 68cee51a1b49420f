"""Refuse at once what the memory cannot hold: XLA would abort the process instead."""

import contextlib
import os

from jaxweib.runtime import cgroups

_UNKNOWN = 2**36
"""What is assumed where the system does not say."""


class TooLarge(ValueError, MemoryError):
    """A request that would need more memory than there is."""


def limit() -> int:
    """The bytes of the machine's memory, or of its container's or its job's if that has less."""
    found = cgroups.memory_limits()
    with contextlib.suppress(AttributeError, OSError, ValueError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        found.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((x for x in found if x > 0), default=_UNKNOWN)


def require(numbers: int, request: str) -> None:
    """Raise unless so many numbers of eight bytes fit. `request` names what asks for them."""
    if numbers > 2**24 and 8 * numbers > (most := limit()):
        raise TooLarge(
            f"{request} would need about {8 * numbers / 2**30:,.0f} GB, which is over the memory "
            f"limit of {most / 2**30:,.1f} GB: ask for fewer"
        )
