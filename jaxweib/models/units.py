"""How a family's parameters change with the unit of time, found by experiment on its formula.

Stretching time by the factor c usually moves each unconstrained parameter by its dimension times
log c: 1 for a scale, -1 for a rate, -shape for the factor of t^shape. Members of every spread are
tabulated once for each family, and any of them can then be moved onto a sample.
"""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.autodiff.guards import traced_apart
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import default_float
from jaxweib.numerics.elementary import log
from jaxweib.recognition.tracing import recognise
from jaxweib.runtime.programs import Static, program

_CANDIDATES, _KEPT = 768, 4
_LOG_SPREADS = np.linspace(-6.0, 3.0, 61)
_SHARES = np.array([0.02, 0.06, 0.14, 0.25, 0.37, 0.5, 0.63, 0.75, 0.86, 0.94, 0.98])
_STRETCH = 5.0


class MemberTable(NamedTuple):
    """For each spread of log t, a few unlike members whose centre is at t = 1, best first.

    Both arrays have the shape (spreads, members, parameters).
    """

    names: tuple[str, ...]
    coordinates: np.ndarray
    dimensions: np.ndarray

    def row(self, spread: Array) -> Array:
        position = (log(spread) - float(_LOG_SPREADS[0])) / float(np.diff(_LOG_SPREADS)[0])
        return jnp.clip(jnp.round(position), 0, len(_LOG_SPREADS) - 1).astype(jnp.int32)


@program(static=("family", "names"))
def _probed(family: Any, names: tuple[str, ...], u: Array, y: Array) -> tuple[Array, ...]:
    """w at members (rows of u) and log times (rows of y), and its derivatives in u and y."""

    def w(u: Array, y: Array) -> Array:
        params = {name: family.constraints[name].from_real(u[j]) for j, name in enumerate(names)}
        member = family.from_params({definition_of(family).threshold: jnp.zeros_like(y)} | params)
        value = definition_of(member).log_cumhazard(member, jnp.exp(y))
        return jnp.where(is_valid(member), value, jnp.nan)

    def with_slopes(u: Array, y: Array) -> tuple[Array, ...]:
        return w(u, y), *jax.jacfwd(w, (0, 1))(u, y)

    return jax.vmap(jax.vmap(with_slopes, (None, 0)))(u, y)


def _probe(family: Any, names: tuple[str, ...]) -> Callable[..., tuple[np.ndarray, ...]]:
    return lambda u, y: tuple(np.asarray(x, float) for x in _probed(family, names, u, y))


def _quantiles(probe: Callable[..., Any], u: np.ndarray, levels: np.ndarray) -> np.ndarray:
    y, step = np.zeros((len(u), len(levels))), 32.0
    for _ in range(22):
        w = probe(u, y)[0]
        y = y + np.where(np.where(np.isnan(w), y > 0, w > levels), -step, step)
        step /= 2
    return y


def _unlike_best(u: np.ndarray, cost: np.ndarray) -> list[int]:
    chosen = []
    for _ in range(_KEPT):
        chosen.append(int(np.argmin(cost)))
        cost = cost + 2 * np.exp(-((u - u[chosen[-1]]) ** 2).sum(-1) / 2)
    return chosen


def _extremes(u: np.ndarray, miss: np.ndarray, chosen: list[int]) -> list[int]:
    """After the `chosen`, members of about the right spread that lie furthest from all before.

    A second peak, or a better edge, tends to lie where a shape parameter is extreme.
    """
    for _ in range(_KEPT):
        apart = np.linalg.norm(u[:, None] - u[chosen], axis=-1).min(-1)
        chosen = [*chosen, int(np.argmax(apart - 100 * np.maximum(miss - 0.3, 0)))]
    return chosen


def member_table(family: Any) -> MemberTable | None:
    """For a positive family. None if no change of unit maps it onto itself."""
    return _member_table(family, recognise(jax.tree.structure(Static(family)), ()))


def _closes_over_tracers(family: Any) -> bool:
    """Its members cannot be tabulated then, since their formula is not known yet."""

    def w(x: Array) -> Array:
        member = family.from_params(dict.fromkeys(family.constraints, x))
        return definition_of(member).log_cumhazard(member, x)

    return bool(traced_apart(w, np.ones((), default_float()))[1])


@functools.lru_cache(maxsize=256)
def _member_table(family: Any, _: Hashable) -> MemberTable | None:
    names = tuple(name for name in family.constraints if name != definition_of(family).threshold)
    if not names or _closes_over_tracers(family):
        return None
    random = np.random.default_rng(0)
    u = random.normal(size=(_CANDIDATES, len(names))) * random.uniform(0.3, 2.5, (_CANDIDATES, 1))
    levels = np.log(-np.log1p(-_SHARES))
    # The first caller is a fit that is being traced; this work is on constants.
    with jax.core.eval_context(), np.errstate(all="ignore"):
        probe = _probe(family, names)
        y = _quantiles(probe, u, levels)
        w, by_u, by_y = probe(u, y)
        effects = by_u / by_y[..., None]
        sound = np.isfinite(effects).all((1, 2)) & (np.abs(w - levels) < 0.05).all(1)
        dimensions = -np.linalg.pinv(np.where(sound[:, None, None], effects, 0), 1e-7).sum(-1)
        moved = probe(u + _STRETCH * dimensions, y + _STRETCH)[0]
        sound &= (np.abs(moved - w) < 1e-3).all(1)
    if sound.sum() < math.sqrt(_CANDIDATES):
        return None
    low, high, dimensions = y[sound, 2], y[sound, -3], dimensions[sound]
    u = u[sound] - dimensions * ((low + high) / 2)[:, None]
    # Of the members with the right spread, the plainest have their parameters near 1.
    oddness = 0.15 * np.abs(u).sum(-1)
    misses = np.abs(np.log((high - low) / 2) - _LOG_SPREADS[:, None])
    rows = [_unlike_best(u, miss + oddness) for miss in misses]
    if len(names) > 2:
        rows = [_extremes(u, miss, row) for miss, row in zip(misses, rows, strict=True)]
    chosen = np.array(rows)
    return MemberTable(names, u[chosen], dimensions[chosen])
