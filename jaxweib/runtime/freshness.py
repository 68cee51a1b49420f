"""What a user's code would read if it were traced now.

A program holds the numbers that its function read when it was traced: a global, a variable of a
closure, a constant of a class. They are read again at every call, which takes microseconds where
tracing takes a tenth of a second, and a program serves only while they are the same.
"""

import argparse
import contextlib
import dataclasses
import dis
import functools
import hashlib
import io
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Hashable, Mapping
from typing import Any

import jax
import numpy as np

_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)
_RECORDS = (types.SimpleNamespace, argparse.Namespace)


def state_of(key: Hashable) -> Hashable:
    """A value that changes when any user's class or function inside `key` would act otherwise."""
    roots = _roots(key)
    return _read(roots, {}, ()) if roots else ()


@functools.cache
def _is_installed(module: str | None) -> bool:
    package = (module or "builtins").partition(".")[0]
    found = sys.modules.get(package)
    file = getattr(found, "__file__", None) or next(iter(getattr(found, "__path__", ())), None)
    if file is None:
        return package in sys.stdlib_module_names
    return package == "jaxweib" or file.startswith(_INSTALLED)


class _Finder(pickle.Pickler):
    """Pickling is the one way to visit all that a pytree's structure holds."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.found: list[Any] = []

    def persistent_id(self, thing: Any) -> int | None:
        code = isinstance(thing, type | types.FunctionType)
        if code and "_builder" in vars(thing):
            return None  # A class of ours that was built from others.
        if code or not _is_installed(type(thing).__module__):
            closes = isinstance(thing, types.FunctionType) and thing.__closure__
            if (closes and "<locals>" in thing.__code__.co_qualname) or _is_users(thing):
                self.found.append(thing)
            return 0
        if not isinstance(thing, (*_PLAIN, tuple, list, dict, jax.tree_util.PyTreeDef)):
            try:
                thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
            except TypeError:
                return 0
        return None


def _is_users(thing: Any) -> bool:
    if isinstance(thing, types.FunctionType):
        return not _is_installed(thing.__globals__.get("__name__", "__main__"))
    return not _is_installed((thing if isinstance(thing, type) else type(thing)).__module__)


@functools.lru_cache(maxsize=1024)
def _roots(key: Hashable) -> tuple[Any, ...]:
    (finder := _Finder()).dump(key)
    return tuple(finder.found)


class _Itself:
    """Equal only for the same object, which it keeps alive."""

    def __init__(self, thing: Any) -> None:
        self.thing = thing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.thing is self.thing

    def __hash__(self) -> int:
        return id(self.thing)


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that the code loads, and every name that it uses, attributes included."""
    inner = [_names(x) for x in code.co_consts if isinstance(x, types.CodeType)]
    loaded = [x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL"]
    return sum((x[0] for x in inner), tuple(loaded)), sum((x[1] for x in inner), code.co_names)


def _read(thing: Any, seen: dict[Any, Any], attributes: tuple[str, ...]) -> Hashable:
    """`attributes` are the names that the nearest function might look up in a module."""
    if isinstance(thing, _PLAIN):
        return repr(thing)
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return thing.shape, thing.dtype, hashlib.sha1(thing.tobytes()).digest()
    visit = (id(thing), attributes) if isinstance(thing, types.ModuleType) else id(thing)
    if visit in seen:
        return None
    seen[visit] = thing
    if isinstance(thing, types.FunctionType):
        attributes = _names(thing.__code__)[1]
    parts = _parts(thing, attributes)
    if parts is None:
        return _Itself(thing)
    return tuple(_read(part, seen, attributes) for part in parts)


def _parts(thing: Any, attributes: tuple[str, ...]) -> Any:
    """What `thing` consists of, or None if it cannot change."""
    if isinstance(thing, list | tuple | set | frozenset):
        return thing
    if isinstance(thing, types.ModuleType):
        return None if _is_installed(thing.__name__) else map(vars(thing).get, attributes)
    if isinstance(thing, type):
        if not _is_users(thing):
            return vars(thing).get("_recipe")
        own = [x for name, x in vars(thing).items() if name[:2] != "__" or name == "__call__"]
        return [*own, *thing.__bases__]
    if isinstance(thing, types.FunctionType):
        cells = []
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):
                cells.append(cell.cell_contents)
        if not _is_users(thing):
            # A library's wrapper, such as `jax.vmap`'s, may hold a user's function.
            return [thing.__code__, *(x for x in cells if callable(x))]
        loaded = map(thing.__globals__.get, _names(thing.__code__)[0])
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *loaded]
    if isinstance(thing, types.MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, classmethod | staticmethod):
        return [thing.__func__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, functools.partial):
        return thing.func, thing.args, thing.keywords
    if isinstance(thing, jax.custom_jvp | jax.custom_vjp):
        return [thing.fun]
    if isinstance(thing, Mapping):
        return [x for item in thing.items() for x in item]
    if isinstance(thing, jax.Array):
        return None
    if _is_users(thing) or isinstance(thing, _RECORDS) or dataclasses.is_dataclass(thing):
        slots = (getattr(thing, name, None) for name in getattr(thing, "__slots__", ()))
        return [type(thing), *getattr(thing, "__dict__", {}).values(), *slots]
    if hasattr(type(thing), "__array__"):
        array = np.asarray(thing)
        return array.tolist() if array.dtype.hasobject and array.ndim else [array]
    return None
