"""SciPy's special functions, for work on the host. SciPy is imported when one is first used."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    import scipy.special

    return getattr(scipy.special, name)
