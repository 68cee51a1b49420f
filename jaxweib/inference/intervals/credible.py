"""Credible limits for fits by a Bayesian method, from a chain for each sample."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxweib.data.data import simplified
from jaxweib.errors import unknown_name
from jaxweib.estimators.batches import map_problems
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.shortest import shortest
from jaxweib.inference.targets import Quantity, values
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.keys import Seed, as_key
from jaxweib.runtime.jobs import Hints

_KINDS = ("equal", "hpd")
_CHAINS = 128
"""How many chains a thread holds at once."""

_remembered = contextvars.ContextVar[dict[bytes, Model] | None]("jaxweib_chains", default=None)


@contextlib.contextmanager
def reusing_chains() -> Iterator[None]:
    """For many targets and kinds of one batch under one seed: its first chains are run once."""
    token = _remembered.set({})
    try:
        yield
    finally:
        _remembered.reset(token)


def is_bayesian(method: Estimator) -> bool:
    return definition_of(method).posterior_draws is not None


def _draws(method: Estimator, problem: Problem) -> Model:
    draws: Any = definition_of(method).posterior_draws
    return draws(method, problem)


def credible(fit: Fit, quantity: Quantity, tails: np.ndarray, seed: Seed, kind: str) -> np.ndarray:
    """The posterior quantiles at `tails`; for `"hpd"`, the shortest range that holds as much."""
    if not is_bayesian(fit.method):
        raise ValueError(
            f"credible limits need a prior, and this fit is by {fit.method.name}: fit by "
            "jw.Metropolis(prior), jw.Lindley(prior) or jw.TierneyKadane(prior)"
        )
    if kind not in _KINDS:
        raise unknown_name("kind of credible interval", kind, _KINDS)
    family, key = type(fit.model), np.asarray(jax.random.key_data(as_key(seed)))
    limits, wanted = (
        np.full((len(tails), *quantity.value.shape), np.nan),
        np.flatnonzero(fit.converged),
    )
    whole = Problem(family, simplified(fit.data), fit.fixed, {}, np.tile(key, (len(fit), 1)))  # type: ignore[arg-type]
    known = {} if (remembered := _remembered.get()) is None else remembered
    for first in range(0, len(wanted), 4 * _CHAINS):
        rows = wanted[first : first + 4 * _CHAINS]
        if (models := known.get(rows.tobytes())) is None:
            problem = jax.tree.map(lambda x, rows=rows: x[rows], whole)
            hints = Hints(planned=min(len(fit), _CHAINS))
            models = map_problems(_draws, fit.method, problem, hints)()
        if not first:
            known[rows.tobytes()] = models
        draws = values(quantity.target, jax.tree.map(np.ravel, models))
        draws = draws.reshape(len(rows), -1, draws.shape[-1]).swapaxes(0, 1)
        if kind == "hpd" and len(tails) == 2:
            limits[:, rows] = _shortest(draws, np.ptp(tails))
        else:
            limits[:, rows] = _quantiles(draws, tails)
    return limits


def _quantiles(draws: np.ndarray, tails: np.ndarray) -> np.ndarray:
    found = np.quantile(draws, tails, 0)
    if np.isfinite(found).all():
        return found
    # Nothing can be interpolated beside an infinite draw.
    return np.where(np.isfinite(found), found, np.quantile(draws, tails, 0, method="nearest"))


def _shortest(draws: np.ndarray, level: float) -> np.ndarray:
    ordered = np.sort(np.moveaxis(draws, 0, -1))
    inside = min(round(level * len(draws)), len(draws) - 1)
    return shortest(ordered[..., : len(draws) - inside], ordered[..., inside:])
