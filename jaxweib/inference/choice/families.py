"""`compare`: fit several families, and rank them."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.generators.catalogue import GENERATORS
from jaxweib.distributions.registry import as_family
from jaxweib.errors import DataError, unknown_name
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.registry import as_estimator
from jaxweib.estimators.result import Fit
from jaxweib.estimators.summary import concern
from jaxweib.inference.empirical.distances import distances
from jaxweib.inference.empirical.kaplan_meier import one_sample
from jaxweib.inference.hypotheses.likelihood_ratio import has_atom, has_zeros
from jaxweib.numerics.keys import Seed
from jaxweib.runtime.threads import map_jobs
from jaxweib.solvers.status import Status

if TYPE_CHECKING:
    import pandas as pd

CANDIDATES = (
    "weibull",
    "lognormal",
    "gamma",
    "log_logistic",
    "exponential",
    "inverse_weibull",
    "normal",
    "log_weibull",
    "weibull3",
    "exponentiated_weibull",
    "odd_weibull",
)
CRITERIA = ("aic", "aicc", "bic", "ks", "ad", "cvm")


class Candidate(NamedTuple):
    """One row of `jw.compare`'s table, and its fit; None if the data were refused."""

    row: dict[str, Any]
    fit: Fit | None


def compare(
    data: Any,
    families: Any = None,
    methods: Any = ("mle",),
    by: str = "aic",
    seed: Seed = 0,
) -> "pd.DataFrame":
    """Fit every family by every method to one sample: a table, with the best row first.

    A fit that did not converge, or could not be made, keeps its row below those that did. Its
    `status` and `note` say what happened.

    Args:
        data: One sample, of any kind that `jw.fit` takes.
        families: Classes or names. By default the usual lifetime families that can have given the
            data; where failures lie at exactly 0, their zero-inflated forms.
        methods: As for `jw.fit`.
        by: The column to rank on: `"aic"`, `"aicc"`, `"bic"`, `"ks"`, `"ad"` or `"cvm"`.
        seed: For the estimators that draw random numbers.

    Returns:
        The columns `family`, `method`, `k` (free parameters), `loglik`, `aic`, `aicc`, `bic`,
        `delta` (how far a ranked row is behind the best, in `by`), `ks`, `ad`, `cvm`, `status`,
        `params` and `note`.

    Example:
        >>> import jaxweib as jw
        >>> table = jw.compare(jw.datasets.load("aarset"), ["weibull", "exponential"])
        >>> table.family.tolist(), table.aic.round(2).tolist()
        (['exponential', 'weibull'], [484.18, 486.0])
    """
    import pandas as pd

    return pd.DataFrame([candidate.row for candidate in ranked(data, families, methods, by, seed)])


def ranked(
    data: Any,
    families: Any = None,
    methods: Any = ("mle",),
    by: str = "aic",
    seed: Seed = 0,
    progress: Callable[[int, int], None] | None = None,
) -> list[Candidate]:
    """The rows of `compare`, each with its fit. `progress(done, total)` follows each fit."""
    if by not in CRITERIA:
        raise unknown_name("criterion", by, CRITERIA)
    sample = one_sample(data, "compare")
    if sample.upper is not None and by in CRITERIA[3:]:
        raise DataError(f"{by} needs exact failure times, and these are intervals: use by='aic'")
    if sample.cutoff is not None and by in CRITERIA[3:]:
        raise DataError(f"{by} is not defined for right-truncated data: use by='aic'")
    chosen = default_families(sample) if families is None else _listed(families, "families")
    models = dict.fromkeys(map(as_family, chosen))
    if len({getattr(model, "support", None) == "integer" for model in models}) > 1:
        raise ValueError(
            "families of whole numbers give probabilities, and the others densities, so their "
            "likelihoods cannot be compared: rank each kind by itself"
        )
    estimators = list(map(as_estimator, _listed(methods, "methods")))
    # XLA compiles outside Python's lock. The longest programs go first, so that none ends alone.
    jobs = [(model, estimator) for model in models for estimator in estimators]
    order = sorted(range(len(jobs)), key=lambda i: -len(jobs[i][0].constraints))
    fitted = map_jobs(lambda i: _candidate(*jobs[i], sample, seed), order, progress)
    found = [fitted[order.index(i)] for i in range(len(jobs))]
    if all(candidate.fit is None for candidate in found):
        raise DataError(f"no candidate could be fitted: {found[0].row['note']}")
    return _in_rank_order(found, by, bool(has_zeros(sample)))


def default_families(data: Data) -> list[Any]:
    """The candidates that can have given one sample, and whose likelihoods are comparable."""
    families = [as_family(name) for name in CANDIDATES]
    positive = [f for f in families if f.support == "positive" and f._threshold is None]
    last = data.time if data.upper is None else data.upper
    if (((data.time < 0) & (data.time > -np.inf)) | (last < 0)).any():
        return [family for family in families if family not in positive]
    return list(map(GENERATORS["zero_inflated"], positive)) if has_zeros(data) else families


def _listed(items: Any, what: str) -> Sequence[Any]:
    listed = [items] if isinstance(items, str | type | Estimator) else list(items)
    if not listed:
        raise ValueError(f"there is nothing to compare: {what} is empty")
    return listed


def _candidate(family: Any, estimator: Estimator, data: Data, seed: Seed) -> Candidate:
    row = {"family": family.name, "method": estimator.label, "k": len(family.constraints)}
    row |= dict.fromkeys(("loglik", "aic", "aicc", "bic", "delta", "ks", "ad", "cvm"), math.nan)
    try:
        fit = fit_quietly(family, data, estimator, seed=seed)
    except ValueError as refusal:
        return Candidate(row | {"status": "INVALID", "params": {}, "note": str(refusal)}, None)
    row |= {name: float(getattr(fit, name)) for name in ("loglik", "aic", "aicc", "bic")}
    if isinstance(fit.model, Distribution) and data.upper is None:
        row |= {name: float(x) for name, x in distances(fit.model, data).items()}
    row["status"] = Status(int(fit.status)).name
    row["params"] = {name: float(x) for name, x in fit.params.items()}
    return Candidate(row | {"note": concern(fit) or ""}, fit)


def _in_rank_order(found: list[Candidate], by: str, zeros: bool) -> list[Candidate]:
    """Converged fits by the criterion; then those on another measure; then the rest."""
    atoms = zeros and any(fit is not None and has_atom(fit.model) for _, fit in found)

    def place(candidate: Candidate) -> tuple[int, bool, float]:
        row, fit = candidate
        apart = fit is not None and atoms and not has_atom(fit.model)
        return (
            2 if fit is None else int(not fit.converged),
            apart,
            np.nan_to_num(row[by], nan=np.inf),
        )

    found = sorted(found, key=place)
    for candidate in found:
        failed, apart, _ = place(candidate)
        if apart:
            candidate.row["note"] = (
                "Ranked apart: it gives the zeros a density where others give them a probability, "
                f"so their likelihoods cannot be compared. {candidate.row['note']}"
            ).rstrip()
        elif not failed:
            candidate.row["delta"] = candidate.row[by] - found[0].row[by]
    return found
