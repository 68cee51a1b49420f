"""From hooks to a definition.

A model or an estimator is written as hooks: methods and attributes whose names start with an
underscore. When its class is made, they are resolved into one frozen record, its definition. The
rest of the library reads that record, through `definition_of`.
"""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Protocol, Self, TypeVar

import equinox as eqx

from jaxweib.errors import FitWarning
from jaxweib.models.spelling import misspelt_hooks

Hook = TypeVar("Hook", bound=Callable[..., Any])
Record = TypeVar("Record", covariant=True)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Definition:
    """What the records of models and of estimators share.

    Attributes:
        own_traits: The traits that each instance has for itself, as a field or a property.
    """

    own_traits: tuple[str, ...] = ()


class Resolvable(Protocol[Record]):
    @staticmethod
    def _resolve_hooks(hooks: "HookTable") -> Record: ...


_DEFINITIONS: dict[type, Any] = {}


class ResolvingMeta(type(eqx.Module)):  # type: ignore[misc]
    """Resolves a class when it is made, and again after a patch or a copy has changed any class."""

    def __init__(cls, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _DEFINITIONS[cls] = cls._resolve_hooks(HookTable.of(cls))
        for fault in misspelt_hooks(cls):
            warnings.warn(f"in {cls.__name__}, {fault}", FitWarning, stacklevel=2)

    def __setattr__(cls, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        _note_change(cls, name)

    def __delattr__(cls, name: str) -> None:
        super().__delattr__(name)
        _note_change(cls, name)


def _note_change(cls: type, name: str) -> None:
    if cls in _DEFINITIONS and not name.startswith("__"):
        _DEFINITIONS.update(dict.fromkeys(_DEFINITIONS))


def definition_of(subject: Resolvable[Record] | type[Resolvable[Record]]) -> Record:
    """The record of a class, or of one of its instances."""
    cls: Any = subject if isinstance(subject, type) else type(subject)
    if (definition := _DEFINITIONS[cls]) is None:
        definition = _DEFINITIONS[cls] = cls._resolve_hooks(HookTable.of(cls))
    if definition.own_traits and subject is not cls:
        traits = {name: getattr(subject, f"_{name}") for name in definition.own_traits}
        return dataclasses.replace(definition, **traits)
    return definition


def delegated(rule: Callable[[Iterable[bool]], bool]) -> Callable[[Hook], Hook]:
    """Mark a hook that counts as written only if `any`, or `all`, of the `_parts` write it."""

    def mark(hook: Hook) -> Hook:
        vars(hook)["written_if"] = rule
        return hook

    return mark


@dataclasses.dataclass(frozen=True)
class HookTable:
    """Where each hook of a class comes from. Hooks are named here without their underscore.

    Attributes:
        owners: For each hook, the class that holds it.
    """

    cls: Any
    owners: dict[str, type]

    @classmethod
    def of(cls, subject: type) -> Self:
        """By Python's rules of inheritance."""
        return cls(subject, {name: x for x in reversed(subject.__mro__) for name in hooks_in(x)})

    @property
    def defaults(self) -> Any:
        """The base class whose hooks stand in for those that are not written."""
        return self.owners["resolve_hooks"]

    def __getitem__(self, name: str) -> Any:
        return vars(self.owners[name])[f"_{name}"]

    def is_written(self, name: str) -> bool:
        if self[name] is inspect.getattr_static(self.defaults, f"_{name}"):
            return False
        rule = getattr(self[name], "written_if", None)
        return rule is None or rule(name in definition_of(part).written for part in self["parts"])

    def traits(self, *names: str) -> dict[str, Any]:
        """The attributes' values, with the `own_traits` that have none for the class as a whole."""
        fields = {field.name for field in dataclasses.fields(self.cls)}
        own = [x for x in names if hasattr(self[x], "__get__") or f"_{x}" in fields]
        return {name: self[name] for name in names} | {"own_traits": tuple(own)}

    def method(self, name: str) -> Callable[..., Any]:
        """A function of an instance and the hook's arguments."""
        return lambda instance, *args: bind_hook(self[name], instance, self.cls)(*args)

    def optional_method(self, name: str) -> Callable[..., Any] | None:
        return self.method(name) if self.is_written(name) else None

    def class_method(self, name: str) -> Callable[..., Any]:
        return lambda *args: bind_hook(self[name], None, self.cls)(*args)


def hooks_in(cls: type) -> set[str]:
    """Those in its own body, and its private names among them."""
    return {name[1:] for name in vars(cls) if name[0] == "_" and name[1:2] != "_"}


def bind_hook(hook: Any, instance: Any, cls: type) -> Callable[..., Any]:
    """As Python would look it up: it may be a static method, a class method or any callable."""
    return hook.__get__(instance, cls) if hasattr(hook, "__get__") else hook
