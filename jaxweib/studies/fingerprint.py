"""A digest of a design, with the functions, families and priors in it.

Stores hold this digest, so it does not depend on our code, nor on what we call our classes and
their fields. A public name counts as it is exported, and the rest as `released_forms` says.
"""

import dataclasses
import functools
import hashlib
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.distributions.registry import families
from jaxweib.studies.design import Design
from jaxweib.studies.released_forms import (
    BARE,
    FORMS,
    SPLITS,
    attributes_of,
    class_methods,
    listed_families,
)

Computed = dict[str, list[float]]
"""Numbers by what they are, in the order in which the design holds them."""

_LIBRARIES = {"jaxweib", "jax", "jaxlib", "equinox", "numpy", "scipy", "pandas", "jaxtyping"}
_LIBRARIES |= sys.stdlib_module_names - {"__main__"}
_NOT_BEHAVIOUR = ("__", "_abc_")


def fingerprint(design: Design) -> str:
    """Of all that the user gave. It is equal in any process for the same design."""
    return _digest(_tokens(design, (), {}))


def computed_numbers(design: Design) -> Computed:
    """The numbers that the fingerprint leaves out, because the library computed them."""
    computed: Computed = {}
    for _ in _tokens(design, (), computed):
        pass
    return computed


def version_1_fingerprint(design: Design) -> str:
    """That of a store of format version 1, which holds every digit of the computed numbers too."""
    return _digest(_tokens(design, (), None))


def _digest(tokens: Iterator[str]) -> str:
    digest = hashlib.sha256()
    for token in tokens:
        digest.update(f"{len(token)}:{token}".encode(errors="backslashreplace"))
    return digest.hexdigest()


def _is_library(thing: Any) -> bool:
    """Whether its name says what it is. A class or function made by a call has no such name."""
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str):
        return False
    found: Any = sys.modules.get(module) if module.partition(".")[0] in _LIBRARIES else None
    for part in name.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    return found is thing


def _is_our_function(thing: Any) -> bool:
    """By where it was written: a wrapper takes the `__module__` of what it wraps."""
    module = thing.__globals__.get("__name__") if isinstance(thing, types.FunctionType) else None
    return str(module).partition(".")[0] == "jaxweib"


def _label(thing: Any) -> str:
    """Of a library's class or function."""
    if thing in FORMS:
        return FORMS[thing].label
    package = sys.modules["jaxweib"]
    exported = (name for name in package.__all__ if getattr(package, name) is thing)
    return next(exported, thing.__qualname__)


def _tokens(thing: Any, within: tuple[int, ...], computed: Computed | None) -> Iterator[str]:
    """Computed numbers go into `computed`, or among the tokens if that is None."""
    if thing is None or isinstance(thing, bool | int | float | complex | str | bytes | range):
        yield repr(thing.item() if isinstance(thing, np.generic) else thing)
    elif isinstance(thing, jax.Array) and jax.dtypes.issubdtype(thing.dtype, jax.dtypes.prng_key):
        yield from _tokens(jax.random.key_data(thing), within, computed)
    elif isinstance(thing, np.ndarray | np.generic | jax.Array):
        yield repr(np.asarray(thing).tolist())
    elif isinstance(thing, types.ModuleType | np.ufunc):
        yield thing.__name__
    elif isinstance(thing, type) and vars(thing).get("_recipe"):
        yield from _tokens(thing._recipe, within, computed)  # type: ignore[attr-defined]
    elif _is_library(thing):
        yield _label(thing)
    elif _is_our_function(thing) and "<locals>" not in thing.__code__.co_qualname:
        # A class method or a property, which its class holds in a wrapper.
        yield from class_methods().get(thing.__qualname__, [thing.__name__])
    elif id(thing) in within:
        yield f"cycle {within.index(id(thing))}"
    else:
        yield "("
        for part in _parts(thing) if computed is None else _given_parts(thing, computed):
            yield from _tokens(part, (*within, id(thing)), computed)
        yield ")"


def _given_parts(thing: Any, computed: Computed) -> list[Any]:
    """Its parts but for the computed numbers, which are added to `computed`."""
    if type(thing) not in SPLITS:
        return _parts(thing)
    split = SPLITS[type(thing)](thing)
    for name, values in split.computed.items():
        computed.setdefault(name, []).extend(np.asarray(values, float).ravel().tolist())
    return split.given


def _parts(thing: Any) -> list[Any]:
    """What decides how it behaves: not a function's name, file or line numbers."""
    if type(thing) in FORMS:
        return [type(thing), *FORMS[type(thing)].values(thing)]
    if type(thing) in BARE:
        return BARE[type(thing)](thing)
    if isinstance(thing, Mapping):
        return listed_families() if thing is families else list(thing.items())
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, thing))
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, types.FunctionType):
        scope, names = thing.__globals__, sorted(_names(thing.__code__))
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        if _is_our_function(thing):
            return [thing.__code__.co_name, closure]
        used = [scope[name] for name in names if name in scope]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, closure, used]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, type):
        own = {k: x for k, x in attributes_of(thing).items() if not k.startswith(_NOT_BEHAVIOUR)}
        return [thing.__bases__, vars(thing).get("__call__"), *sorted(own.items())]
    if dataclasses.is_dataclass(thing):
        return [type(thing), *(getattr(thing, f.name, None) for f in dataclasses.fields(thing))]
    if hasattr(thing, "__wrapped__"):
        return [thing.__wrapped__]
    try:
        # What a copy would be made from. Nothing is pickled.
        recipe = thing.__reduce_ex__(2)
    except TypeError:
        return [type(thing)]
    return [recipe] if isinstance(recipe, str) else [type(thing), *recipe[1:3]]


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(x) for x in code.co_consts if isinstance(x, types.CodeType))
    return set(code.co_names).union(*inner)
