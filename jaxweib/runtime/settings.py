"""JAX's settings, which belong to a thread: those we inherit, and those we set for our own code.

Nothing here changes a setting for longer than a call, or for another thread.
"""

import contextlib
import contextvars
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
from jax._src import config as unexported

from jaxweib.numerics.strictness import overridden

P = ParamSpec("P")
T = TypeVar("T")

KEPT_PROGRAM = contextvars.ContextVar("jaxweib_kept_program", default=False)
"""Whether what is being lowered goes to disk, from where it would not find a native kernel."""

_ALL = [x for x in vars(jax).values() if isinstance(x, type(jax.enable_x64))]

_OF_NUMBERS = {
    x.name: x
    for x in vars(unexported).values()
    if isinstance(x, type(jax.enable_x64))
    and re.search("enable_x64|matmul_precision|prng_impl|threefry|random|gumbel", x.name)
}
"""The settings of precision and of random numbers, of which each release of JAX has more."""

_DECISIVE = (jax.default_device, *_OF_NUMBERS.values())

FOR_COMPILING = {
    # An executable that JAX read from its own cache cannot be stored again.
    "persistent_cache_min_compile_time_secs": float("inf"),
    # No path of the user's enters a program, and lowering is quicker.
    "traceback_in_locations_limit": 0,
    # A program's text must hold its constants, since the text is what names it.
    "embedded_constants_max_bytes": 2**62,
}
"""Settings that JAX has no public context manager for. The last is new in JAX 0.12."""


def decisive() -> tuple[Hashable, ...]:
    """The settings under which one function gives different programs."""
    return tuple(setting.value for setting in _DECISIVE)


def of_numbers() -> dict[str, Any]:
    """The settings that another process needs to compute the same numbers."""
    return {name: setting.value for name, setting in _OF_NUMBERS.items()}


def adopted(values: Mapping[str, Any]) -> contextlib.AbstractContextManager[None]:
    """Work under what `of_numbers` gave in another process."""
    return overridden((_OF_NUMBERS[name], value) for name, value in values.items())


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    found = [(getattr(unexported, name, None), value) for name, value in FOR_COMPILING.items()]
    with overridden(pair for pair in found if pair[0] is not None), jax.disable_jit(False):
        yield


def with_current_settings(function: Callable[P, T]) -> Callable[P, T]:
    """`function` under the settings of this moment, for another thread or a later time."""
    values, context = [(setting, setting.value) for setting in _ALL], contextvars.copy_context()

    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        with overridden(values):
            return context.copy().run(function, *args, **kwargs)

    return call
