"""What tells one design from another: the user's arguments exactly, computed numbers roughly."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.studies.design import Design
from jaxweib.studies.fingerprint import computed_numbers, fingerprint

_TOLERANCES = {"float64": (1e-6, 1e-12), "float32": (1e-3, 1e-6)}
"""Relative and absolute: room for a quadrature's or a solver's error, and for a rounded zero."""

_VISIBLE = ("settings", "replicates", "methods")

UNSEEN_DIFFERENCE = "another seed, prior, function or option"


def identity(design: Design) -> dict[str, Any]:
    """The fields of a manifest that say which design a store holds."""
    computed = computed_numbers(design)
    return {
        "fingerprint": fingerprint(design),
        "settings": list(dict.fromkeys(cell.setting.label for cell in design.cells)),
        "replicates": {str(cell.n): cell.replicates for cell in design.cells},
        "methods": list(design.methods),
        "computed": {name: list(map(_for_json, values)) for name, values in computed.items()},
    }


def _for_json(value: float) -> float | str:
    return value if np.isfinite(value) else str(value)


def visible_difference(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """The stored settings, replicates and methods that are not the wanted ones."""
    changed = [f"{k} {stored.get(k)}" for k in _VISIBLE if stored.get(k) != wanted[k]]
    return "; ".join(changed) or None


def difference(stored: Mapping[str, Any], wanted: Mapping[str, Any], dtype: str) -> str | None:
    """What the stored identity has that the wanted one has not, or None if they are one design."""
    if stored.get("fingerprint") != wanted["fingerprint"]:
        return visible_difference(stored, wanted) or UNSEEN_DIFFERENCE
    relative, absolute = _TOLERANCES[dtype]
    for name, values in wanted["computed"].items():
        now = np.array(values, float)
        try:
            then = np.array(stored["computed"][name], float).reshape(now.shape)
        except (KeyError, TypeError, ValueError):
            return f"no readable value of {name}"
        apart = ~np.isclose(then, now, relative, absolute, equal_nan=True)
        if apart.any():
            return f"{then[apart][0]:.9g} for {name}, which is now {now[apart][0]:.9g}"
    return None
