"""Names in a user's class that look like hooks, and that nothing will ever read."""

import dataclasses
import difflib
from collections.abc import Iterator
from types import CodeType
from typing import Any

_ALIKE_IF_PRIVATE = 0.7
_ALIKE_IF_PUBLIC = 0.9
"""How like a hook a name must be. A public name may well have its readers outside the class."""

_WRAPPED = ("__code__", "__func__", "__wrapped__", "fget", "func", "fun", "method")
"""Where functions, class methods, properties and decorators keep what they run."""


def misspelt_hooks(cls: type) -> Iterator[str]:
    """A sentence for each such name. A helper that one of the class's methods uses is none."""
    if _is_built_in(cls):
        return
    base = [parent for parent in cls.__mro__ if _is_built_in(parent)]
    bodies = [vars(parent) for parent in cls.__mro__ if parent not in base]
    known = {name for parent in base for name in dir(parent)}
    known |= {name for parent in base for name in vars(parent).get("__dataclass_fields__", ())}
    hooks = [name for name in known if _is_hook(base[0], name)]
    known |= {field.name for field in dataclasses.fields(cls)}
    known |= {name for body in bodies for x in body.values() for name in _names_used(x)}
    for body in bodies:
        for name in sorted(x for x in body.keys() - known if not x.startswith("__")):
            likeness, nearest = max((_likeness(name, hook), hook) for hook in hooks)
            least = _ALIKE_IF_PRIVATE if name.startswith("_") else _ALIKE_IF_PUBLIC
            # SciPy's way to define `pdf` is to write `_pdf`.
            shadows_method = name.startswith("_") and callable(getattr(base[0], name[1:], None))
            if shadows_method or (likeness >= least and nearest not in body):
                yield f"{name} is not a hook, so nothing reads it; the nearest hook is {nearest}"


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("jaxweib.")


def _is_hook(base: type, name: str) -> bool:
    """Those without an underscore are words, such as `support`."""
    is_word = isinstance(getattr(base, name, None), str)
    return not name.startswith("__") and (name.startswith("_") or is_word)


def _likeness(name: str, hook: str) -> float:
    return difflib.SequenceMatcher(None, name.strip("_").lower(), hook.strip("_")).ratio()


def _names_used(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, CodeType):
        yield from value.co_names
        for constant in value.co_consts:
            yield from _names_used(constant)
    elif hasattr(type(value), "__get__"):
        for name in _WRAPPED:
            yield from _names_used(getattr(value, name, None))
