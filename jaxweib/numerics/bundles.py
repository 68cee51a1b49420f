"""Many named numbers as one array: a program has a kernel for each array that it returns."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxweib.numerics.matrices import FEW_ROWS


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Bundle(Mapping[str, Any]):
    """The entries lie along the array's last axis."""

    names: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    array: Any

    @functools.cached_property
    def _entries(self) -> dict[str, Any]:
        traced = isinstance(self.array, jax.core.Tracer)
        parts = jnp.unstack(self.array, axis=-1) if traced else None
        return {x: parts[i] if parts else self.array[..., i] for i, x in enumerate(self.names)}

    def __getitem__(self, name: str) -> Any:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def bundled(values: Mapping[str, Any], finish: Callable[[Any], Any]) -> Any:
    """Named scalars, each through the elementwise `finish`, in the form that a program returns."""
    if len(values) <= FEW_ROWS:
        return {name: finish(x) for name, x in values.items()}
    return Bundle(tuple(values), finish(jnp.stack(list(values.values()))))
