"""Whose code a program's key holds: ours as it was shipped, a library's, or a user's."""

import enum
import functools
import io
import pickle
import sys
import types
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import equinox as eqx

LIBRARIES = ("jax", "jaxlib", "jaxopt", "equinox", "numpy", "scipy")

_STANDARD = ("abc", "builtins", "collections", "copyreg", "enum", "functools", "typing")

_VERSIONED = {"jaxweib", *_STANDARD, *LIBRARIES}
"""Packages whose code cannot change while our source and the versions stay the same."""

_MACHINERY = ("jaxweib.autodiff.", "jaxweib.native.", "jaxweib.recognition.", "jaxweib.runtime.")
"""These rooms handle programs. Their classes matter to one only if its key holds them."""

_FOR_DISPLAY = ("__repr__", "__str__")

DELETED = "<deleted>"
"""Stands for an attribute that was deleted from one of our classes."""


class _Shipped(NamedTuple):
    """One of our classes, as it was before a user could patch it.

    Attributes:
        members: Its attributes. Those that are dicts are copied.
        label: What every process knows it by.
    """

    members: dict[str, Any]
    label: Hashable


_shipped: dict[type, _Shipped] = {}


def record_classes() -> None:
    """Note as unpatched the classes of all our modules that have been imported."""
    modules = [x for name, x in list(sys.modules.items()) if _package(name) == "jaxweib"]
    for module in modules:
        for cls in list(vars(module).values()):
            if isinstance(cls, type) and cls not in _shipped and _is_in_our_source(cls):
                _record(cls, (cls.__module__, cls.__qualname__))


def record_built_class(cls: type, recipe: Hashable) -> None:
    """Note a class that we built. It counts as a user's if it may hold their function or patch."""
    contents = contents_of(recipe)
    if not contents.has_users_code and not any_patched():
        _record(cls, contents.spelling)


def _record(cls: type, label: Hashable) -> None:
    # An enumeration of flags keeps each combination that it has met in a dict of its own.
    copied = not issubclass(cls, enum.Enum)
    members = {k: x.copy() if copied and type(x) is dict else x for k, x in vars(cls).items()}
    _shipped.setdefault(cls, _Shipped(members, label))


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def is_ours(cls: type) -> bool:
    """Whether we wrote or built this class. It may have been patched since."""
    if cls not in _shipped and _is_in_our_source(cls):
        # Its module was imported on first use.
        _record(cls, (cls.__module__, cls.__qualname__))
    return cls in _shipped


def _is_in_our_source(cls: type) -> bool:
    if _package(cls.__module__) != "jaxweib" or "_builder" in vars(cls):
        return False
    return getattr(sys.modules.get(cls.__module__), cls.__qualname__, None) is cls


def extends_ours(cls: type) -> bool:
    return any(map(is_ours, cls.__mro__))


def _is_a_librarys(cls: type) -> bool:
    """A class that is made by calling a metaclass may have the module of that metaclass."""
    package = _package(cls.__module__)
    return package in _VERSIONED and package != "jaxweib" and not extends_ours(cls)


def is_users(cls: type) -> bool:
    return not is_ours(cls) and not _is_a_librarys(cls)


def shipped_members(cls: type) -> Mapping[str, Any]:
    """The attributes that we gave to a class, if it is ours."""
    return _shipped[cls].members if is_ours(cls) else {}


@functools.lru_cache(maxsize=1024)
def _names_that_we_read(cls: type) -> frozenset[str]:
    """The attributes that our classes among its bases define, or declare."""
    names: set[str] = set()
    for base in filter(is_ours, cls.__mro__):
        names.update(shipped_members(base))
        names.update(getattr(base, "__annotations__", ()))
    return frozenset(names - {"_abc_impl", *_FOR_DISPLAY})


def overrides(cls: type) -> list[tuple[str, Any]]:
    """What a user has put in the place of our attributes, by a subclass or by a patch.

    An attribute with a new name is left out: only the user's own code can reach it.
    """
    known = _names_that_we_read(cls)
    found: list[tuple[str, Any]] = []
    for base in cls.__mro__:
        if is_ours(base):
            found += [(k, x) for k, x in _patches(base) if k in known]
        elif not _is_a_librarys(base):
            members = vars(base).copy().items()
            found += [(k, x) for k, x in members if k in known and not k.startswith("__")]
    return found


def _patches(cls: type) -> list[tuple[str, Any]]:
    shipped, members = _shipped[cls].members, vars(cls).copy()
    if _are_equal(members, shipped):
        return []
    changed = [(k, x) for k, x in members.items() if not _are_equal([x], [shipped.get(k, DELETED)])]
    changed += [(k, DELETED) for k in shipped if k not in members]
    # Python adds data of its own to a class, such as `__slotnames__`.
    return [(k, x) for k, x in changed if callable(x) or not k.startswith("__")]


def _are_equal(first: Any, second: Any) -> bool:
    try:
        return bool(first == second)
    except Exception:  # An attribute may be an array, which has no one truth value.
        return False


def any_patched() -> bool:
    """Whether any class that a program might use has been patched. It takes under a millisecond."""
    classes = [cls for cls in list(_shipped) if not cls.__module__.startswith(_MACHINERY)]
    return any(_patches(cls) and overrides(cls) for cls in classes)


def involved_classes(classes: Iterable[type]) -> list[type]:
    """These classes, and those that their code may use, such as the base of a generated family."""
    found = list(classes)
    for cls in found:
        held, imported = _shipped_links(cls)
        held += _classes_in(x for _, x in overrides(cls))
        # A base may be abstract, as a generator is. Its code is reached through its subclass.
        found += [x for x in dict.fromkeys(held) if x not in found and x not in cls.__mro__]
        reached = {base for known in found for base in known.__mro__}
        found += [x for x in imported if x not in reached]
    return found


@functools.lru_cache(maxsize=1024)
def _shipped_links(cls: type) -> tuple[tuple[type, ...], tuple[type, ...]]:
    """The classes that its traits hold, and the pytrees that its bases' modules import."""
    bases = list(filter(is_ours, cls.__mro__))
    members = [item for base in bases for item in shipped_members(base).items()]
    traits = [x for name, x in members if not name.startswith("__")]
    imported = [x for base in bases for x in list(vars(sys.modules[base.__module__]).values())]
    pytrees = [x for x in imported if isinstance(x, type(eqx.Module)) and is_ours(x)]
    return _classes_in(traits), tuple(
        x for x in dict.fromkeys(pytrees) if "_builder" not in vars(x)
    )


def _classes_in(attributes: Iterable[Any]) -> tuple[type, ...]:
    traits = [x for x in attributes if isinstance(x, type | tuple | list | dict) and x]
    return contents_of(traits).classes if traits else ()


class Snapshot:
    """The attributes of some classes and their bases, to tell in microseconds if any changes."""

    def __init__(self, classes: Iterable[type]) -> None:
        bases = {base for cls in classes for base in cls.__mro__ if is_ours(base)}
        self._live: list[Any] = [vars(base) for base in bases]
        self._live += [x for base in bases for x in vars(base).copy().values() if type(x) is dict]
        self._copies = [members.copy() for members in self._live]

    def is_current(self) -> bool:
        return _are_equal(self._live, self._copies)


class Contents(NamedTuple):
    """What an object holds, short of the attributes of its classes.

    Attributes:
        classes: Our classes, and users' subclasses of them.
        has_users_code: Whether it holds any other function, class or object of a user's.
        spelling: Bytes that are the same for an equal object in every process. None if it holds
            anything of a user's, or anything that cannot be pickled.
    """

    classes: tuple[type, ...]
    has_users_code: bool
    spelling: bytes | None


def contents_of(thing: Any) -> Contents:
    walker = _Walker(file := io.BytesIO())
    try:
        walker.dump(thing)
    except Exception:  # What was not reached may be anyone's.
        walker.has_users_code = True
    can_be_spelt = walker.can_be_spelt and not walker.has_users_code
    spelling = file.getvalue() if can_be_spelt else None
    return Contents(tuple(walker.classes), walker.has_users_code, spelling)


class _Walker(pickle.Pickler):
    """Pickling is the one way to visit all that a pytree's structure holds."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        # Without its memo, a pickle does not depend on which equal objects are identical.
        self.fast = True
        self.classes: dict[type, None] = {}
        self.has_users_code = False
        self.can_be_spelt = True

    def persistent_id(self, thing: Any) -> Hashable:
        """None to go on into `thing`, or else what stands for it."""
        if thing is None or type(thing) in (bool, int, float, str, bytes, tuple, list, dict):
            return None
        if isinstance(thing, type):
            return self._label(thing)
        if _is_users_object(thing):
            self.has_users_code = True
            if extends_ours(type(thing)):
                self._label(type(thing))
            return "a user's"
        if isinstance(thing, types.FunctionType) or _can_be_pickled(thing):
            return None
        self.can_be_spelt = False
        return "opaque"

    def _label(self, cls: type) -> Hashable:
        if _is_a_librarys(cls):
            return None
        if extends_ours(cls):
            self.classes[cls] = None
        else:
            self.has_users_code = True
        if is_ours(cls) and _shipped[cls].label is not None:
            return _shipped[cls].label
        self.can_be_spelt = False
        return "a user's"


def _is_users_object(thing: Any) -> bool:
    if isinstance(thing, types.FunctionType):
        # `functools.wraps` lends a function another's name, but not the globals of its module.
        packages = _package(thing.__module__), _package(thing.__globals__.get("__name__"))
        is_local = "<" in thing.__qualname__
        return is_local or not _VERSIONED.issuperset(packages)
    if isinstance(thing, types.BuiltinFunctionType):
        return _package(thing.__module__) not in _VERSIONED
    if type(thing) is functools.partial or is_ours(type(thing)):
        return False
    # A library's callable, such as a jitted function, may wrap anyone's code.
    return callable(thing) or not _is_a_librarys(type(thing))


def _can_be_pickled(thing: Any) -> bool:
    try:
        thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except TypeError:
        return False
    return True
