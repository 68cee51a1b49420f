"""The errors and warnings that users see."""

import contextlib
import difflib
import importlib
import sys
from collections.abc import Iterable, Iterator
from traceback import walk_stack
from types import ModuleType
from typing import Any

import jax
import numpy as np


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and the first bad row.

    Args:
        cause: What is wrong, without the place. It is kept as `error.cause`.
        row: The index of the first bad row, from 0, or None. It is kept as `error.row`.

    Example:
        >>> import jaxweib as jw
        >>> try:
        ...     jw.Data([5.0, float("nan"), 9.0])
        ... except jw.DataError as error:
        ...     print(error.row)
        1
    """

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause if row is None else f"row {row} (counting from 0): {cause}")
        self.cause, self.row = cause, row


class DataWarning(UserWarning):
    """Part of the input was skipped or left unused.

    Example:
        >>> import warnings
        >>> import jaxweib as jw
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", jw.DataWarning)  # Refuse what would be skipped.
        ...     data = jw.Data([5.0, 7.0, 9.0])
    """


class FitWarning(UserWarning):
    """A result should not be trusted as it stands. The message says why, and what to try.

    Example:
        >>> import warnings
        >>> import jaxweib as jw
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always")
        ...     fit = jw.fit(jw.Weibull3, [1.0, 2.0, 4.0, 20.0, 90.0])
        >>> caught[0].category is jw.FitWarning, jw.Status(int(fit.status)).name
        (True, 'BOUNDARY')
    """


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """The error for a name that is not among `valid`, which it lists nearest first."""
    wanted = str(name).lower()
    nearest = sorted(valid, key=lambda v: -difflib.SequenceMatcher(None, wanted, v.lower()).ratio())
    return ValueError(f"unknown {kind} {name!r}; the valid names are {', '.join(nearest)}")


def described(value: object) -> str:
    """A wrong argument in a few words. The repr of a fit or an array would fill the screen."""
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    return f"a value of type {type(value).__name__}"


@contextlib.contextmanager
def explaining_tracers() -> Iterator[None]:
    """Add the usual cure to JAX's error about a function of the user's that it cannot trace."""
    try:
        yield
    except jax.errors.JAXTypeError as error:
        error.add_note(
            "jaxweib differentiates your function, so write it in jax.numpy, without NumPy, SciPy, "
            "math or float(), and with jnp.where in place of if."
        )
        raise


def check_level(level: Any, name: str = "level", usual: float = 0.95) -> None:
    """Refuse anything but one probability strictly between 0 and 1."""
    if isinstance(level, jax.core.Tracer):
        raise TypeError(f"{name} must be a plain number, and cannot be traced")
    if np.ndim(level) or np.asarray(level).dtype.kind not in "iuf" or not 0 < level < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, such as {usual}, not {level!r}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'in the jaxweib folder, run pip install ".[{extra}]"'
        ) from error


def callers_level() -> int:
    """The `stacklevel` of the user's own line, behind our functions and their wrappers."""
    packages = (
        frame.f_globals.get("__name__", "").partition(".")[0]
        for frame, _ in walk_stack(sys._getframe(1))
    )
    wrappers = ("jaxweib", "equinox", "contextlib")
    return next((i for i, name in enumerate(packages, 1) if name not in wrappers), 2)
