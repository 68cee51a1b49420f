"""Let cloudpickle send a model that a script or a notebook defines to another process."""

import dataclasses
import types
from typing import Annotated, Any

import equinox as eqx

from jaxweib.models.constraints import Constraint


@dataclasses.dataclass(frozen=True)
class _Fields:
    """Stands among a class's bases for a module that declares these parameters."""

    constraints: dict[str, Constraint]

    def __mro_entries__(self, bases: tuple) -> tuple[type]:
        def declare(namespace: dict[str, Any]) -> None:
            hints = {name: Annotated[Any, c] for name, c in self.constraints.items()}
            namespace.update(__annotations__=hints, __module__=__name__)

        return (types.new_class("Fields", (eqx.Module,), {}, declare),)


def declare_fields_to_copies(cls: Any) -> None:
    """cloudpickle makes an empty class from `__orig_bases__` and fills that in, by when equinox has
    registered a pytree without leaves. An extra base gives the empty class its fields."""
    if cls.constraints and "__orig_bases__" not in vars(cls):
        cls.__orig_bases__ = (*cls.__bases__, _Fields(cls.constraints))
