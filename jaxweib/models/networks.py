"""Models that hold networks, or other Equinox modules, beside their parameters.

The library knows a model as a class and one number for each parameter. So a model that holds
modules is used as a member of a subclass that has those modules as its constants.
"""

import inspect
import threading
import typing
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, TypeVar

import equinox as eqx
import jax

from jaxweib.errors import described
from jaxweib.numerics.arrays import is_traced, transforming

AnyModel = TypeVar("AnyModel")

_SUBCLASSES: dict[Hashable, type] = {}
"""By the identity of the modules' leaves, which each subclass keeps alive."""

_LOCK = threading.Lock()


def declares_module(hint: Any) -> bool:
    """Whether an annotation is a module's class, or a list or tuple of such."""
    if typing.get_origin(hint) in (list, tuple):
        return all(x is ... or declares_module(x) for x in typing.get_args(hint))
    return isinstance(hint, type) and issubclass(hint, eqx.Module)


def missing_modules(family: Any) -> TypeError:
    given = ", ".join(f"{name}=..." for name in family._modules)
    return TypeError(
        f"{family.__name__} holds {' and '.join(family._modules)}, which a fit does not estimate: "
        f"use {family.__name__}.holding({given}) in the place of its class, here or to make a "
        "member. To train a module, differentiate jw.loglik or a fit with equinox.filter_grad"
    )


def holding(family: Any, modules: Mapping[str, Any]) -> Any:
    """The subclass that has these modules as its constants."""
    if modules.keys() != set(family._modules):
        held = ", ".join(family._modules) or "no modules"
        raise TypeError(f"{family.__name__} holds {held}, not {', '.join(modules) or 'nothing'}")
    for name, module in modules.items():
        parts = module if isinstance(module, list | tuple) else [module]
        if not all(isinstance(x, eqx.Module) for x in parts):
            raise TypeError(f"{name} must be an Equinox module, not {described(module)}")
    if not modules:
        return family
    if is_traced(modules):
        return _subclass(family, modules)
    leaves, structure = jax.tree.flatten(modules)
    with _LOCK:
        if (key := (family, structure, *map(id, leaves))) not in _SUBCLASSES:
            _SUBCLASSES[key] = _subclass(family, modules)
        return _SUBCLASSES[key]


def holding_fixed(family: Any, fixed: Any) -> tuple[Any, Any]:
    """A fit may be given a family's modules among its fixed values: that family, and the rest."""
    if not family._modules:
        return family, fixed
    if not (isinstance(fixed, Mapping) and fixed.keys() >= set(family._modules)):
        raise missing_modules(family)
    rest = {name: x for name, x in fixed.items() if name not in family._modules}
    return holding(family, {name: fixed[name] for name in family._modules}), rest


def _subclass(family: Any, modules: Mapping[str, Any]) -> type:
    namespace = {
        "__module__": family.__module__,
        "__annotations__": dict.fromkeys(modules, ClassVar[Any]),
        "name": family.name,
    }
    return type(family)(family.__name__, (family,), namespace | dict(modules))


def without_modules(model: AnyModel) -> AnyModel:
    """The same model, as a pytree of its parameters alone."""
    family: Any = type(model)
    if not getattr(family, "_modules", ()):
        return model
    fields = vars(model)
    return holding(family, {name: fields[name] for name in family._modules}).from_params(fields)


def attribute_of_holder(model: Any, name: str) -> Any:
    """The `__getattribute__` of such a class: our public methods act `without_modules`."""
    found = object.__getattribute__(model, name)
    is_public_method = name[0] != "_" and inspect.ismethod(found) and found.__self__ is model
    if not (is_public_method and found.__module__.startswith("jaxweib.")):
        return found
    if type(model)._modules:
        return getattr(without_modules(model), name)
    if not transforming() and is_traced(list(vars(type(model)).values())):
        raise TypeError(
            f"this {type(model).__name__} was made inside a JAX transformation, and its modules "
            "stayed there. Return what you need of it, or make a member from its params"
        )
    return found
