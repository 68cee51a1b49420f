"""Model classes that are built at run time, such as `jw.exponentiated(jw.Lognormal)`."""

import copyreg
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Annotated, Any

from jaxweib.models.constraints import Constraint
from jaxweib.models.model import Model
from jaxweib.recognition.provenance import record_built_class

_CLASSES: dict[Hashable, Any] = {}
_LOCK = threading.RLock()


class _Built(type(Model)):  # type: ignore[misc]
    """The type of a built class, which is pickled as the call that builds it."""


def _reduce(cls: Any) -> Any:
    if "_builder" in vars(cls):
        return cls._builder, cls._recipe[1:]
    return cls.__qualname__


copyreg.pickle(_Built, _reduce)


def build_class(
    builder: Callable[..., Any],
    arguments: tuple[Hashable, ...],
    formula: type[Model],
    constraints: Mapping[str, Constraint],
    /,
    mixins: tuple[type, ...] = (),
    **attributes: Any,
) -> Any:
    """The one class that `builder(*arguments)` stands for.

    Its `name` spells that call, and its `_recipe` is the builder's name with the arguments.

    Args:
        builder: The exported function that is asking, or a class method of the formula.
        arguments: Its arguments, with names resolved to classes.
        formula: The abstract class that supplies the hooks.
        constraints: The parameters, in order.
        mixins: Classes whose hooks take the place of the formula's.
        attributes: Further class attributes.
    """
    # A user's generator is known by its class, since its name may be anything.
    maker: Any = getattr(builder, "__self__", builder.__name__)
    label, recipe = getattr(maker, "name", maker), (maker, *arguments)
    with _LOCK:
        if recipe not in _CLASSES:
            spelt = ", ".join(getattr(x, "name", None) or repr(x) for x in arguments)
            words = [word.title() for word in label.split("_")]
            title = "".join(words + [x.__name__ for x in arguments if isinstance(x, type)])
            namespace = {
                "__module__": __name__,
                "__qualname__": f"{title}_{len(_CLASSES)}" if title in globals() else title,
                "__doc__": formula.__doc__,
                "__annotations__": {n: Annotated[Any, c] for n, c in constraints.items()},
                "name": f"{label}({spelt})",
                "_recipe": recipe,
                "_builder": staticmethod(builder),
            }
            _CLASSES[recipe] = cls = _Built(title, (*mixins, formula), namespace | attributes)
            # cloudpickle copies a class that it cannot find by name, and would skip `_reduce`.
            globals()[cls.__qualname__] = cls
            record_built_class(cls, recipe)
        return _CLASSES[recipe]


def renamed_apart(names: Mapping[str, Any], taken: Mapping[str, Any]) -> dict[str, str]:
    """New names, with the prefix `base_`, for those of `names` that are `taken`."""
    renamed: dict[str, str] = {}
    for name in names:
        if name in taken:
            new = f"base_{name}"
            while new in names or new in taken or new in renamed.values():
                new = f"base_{new}"
            renamed[name] = new
    return renamed
