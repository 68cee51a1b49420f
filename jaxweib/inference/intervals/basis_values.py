"""A- and B-basis values: the design allowables of materials engineering."""

from typing import Any

import numpy as np

from jaxweib.arguments import either
from jaxweib.data.data import simplified
from jaxweib.distributions.families.normal import Gaussian
from jaxweib.errors import check_level, unknown_name
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.fitting import fit
from jaxweib.estimators.mle import require_likelihood
from jaxweib.estimators.registry import ESTIMATORS
from jaxweib.inference.intervals.interval import interval
from jaxweib.numerics import scipy_special
from jaxweib.numerics.keys import Seed
from jaxweib.recognition.tracing import tracing_once

SHARES = {"A": 0.01, "B": 0.10}


@tracing_once()
def basis(
    data: Any,
    kind: str = "B",
    family: Any = "weibull",
    method: Any = "conditional",
    *,
    level: float = 0.95,
    estimator: Any = "mle",
    draws: int | None = None,
    seed: Seed = 0,
) -> Any:
    """Compute a B-basis or an A-basis value, the design allowables of materials engineering.

    The B-basis is the lower confidence bound of the 10th percentile, and the A-basis is that of the
    1st.

    Args:
        data: One sample, or a batch.
        kind: `"B"` or `"A"`.
        family: A class or its name.
        method: As for `fit.interval`. For a complete normal sample, or a lognormal one in logs,
            `"conditional"` is the exact mean - k s, with k from the noncentral t law. An
            estimator, such as `"lse"`, stands for the pivotal bound of a fit by that method.
        level: The confidence.
        estimator: The method of the fit, on which a pivotal bound depends.
        draws: The number of refits of a pivotal or bootstrap bound.
        seed: The seed of those refits.

    Returns:
        The bound, in the unit of the data. A batch gives one for each sample.

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.basis(jw.datasets.load("composite_strength"), "B")), 2)
        423.73
    """
    if not isinstance(kind, str) or kind.upper() not in SHARES:
        raise unknown_name("basis", kind, SHARES)
    share = SHARES[kind.upper()]
    if isinstance(method, Estimator) or str(method).lower() in ESTIMATORS:
        estimator, method = either("mle", method=method, estimator=estimator), "pivotal"
    fitted = fit(family, data, estimator, seed=seed)
    if method == "conditional" and isinstance(fitted.model, Gaussian):
        refusal = (
            f"the noncentral t bound of {fitted.model.name} is for a complete sample, with no "
            "estimator or draws: use method='pivotal' (type II censoring too) or 'profile'"
        )
        require_likelihood(fitted.method, refusal)
        if draws is not None or not simplified(fitted.data).complete:
            raise ValueError(refusal)
        return _tolerance_bound(fitted, share, level)
    limits = interval(
        fitted, lambda d: d.ppf(share), level, method, "lower", draws=draws, seed=seed
    )
    return limits.lower


def _tolerance_bound(fitted: Any, share: float, level: float) -> Any:
    from scipy.stats import nct

    check_level(level)
    n, mean, sigma = map(np.asarray, (fitted.data.n, fitted.model.mu, fitted.model.sigma))
    with np.errstate(all="ignore"):
        # The maximum-likelihood sigma has the divisor n, and s has n - 1.
        bound = mean - nct.ppf(
            level, n - 1, -scipy_special.ndtri(share) * np.sqrt(n)
        ) * sigma / np.sqrt(n - 1)
    bound = np.where(fitted.converged, bound, np.nan)[()]
    return bound if fitted.model.support == "real" else np.exp(bound)
