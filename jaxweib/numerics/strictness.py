"""JAX's strict settings, which our own code must lift for as long as it runs."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

_LENIENT = (
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
    (jax.debug_nans, False),
    (jax.debug_infs, False),
)
_TRANSFERS = (jax.transfer_guard_host_to_device, jax.transfer_guard_device_to_host)


@contextlib.contextmanager
def overridden(values: Iterable[tuple[Any, Any]]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for setting, value in values:
            if setting.value != value:
                stack.enter_context(setting(value))
        yield


def lenient() -> contextlib.AbstractContextManager[None]:
    """Lift JAX's strict settings, which are meant for the user's own code.

    Ours broadcasts, marks what is missing with NaN, and moves host arrays to the device.
    """
    guards = [(guard, "allow") for guard in _TRANSFERS if guard.value is not None]
    return overridden([*_LENIENT, *guards])


def leniently(function: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        with lenient():
            return function(*args, **kwargs)

    return call


@contextlib.contextmanager
def at_once(keep_mesh: bool = False) -> Iterator[None]:
    """Compute on concrete arrays now, whatever transformation or mesh the caller is in."""
    with jax.core.eval_context(), lenient():
        if keep_mesh or jax.sharding.get_abstract_mesh().empty:
            yield
        else:
            with jax.set_mesh(None):
                yield
