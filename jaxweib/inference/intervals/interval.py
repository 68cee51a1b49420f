"""`interval`: confidence limits for a parameter or any function of a fitted model."""

import sys
import warnings
from traceback import walk_stack
from typing import Any

import numpy as np

from jaxweib.autodiff.closures import Closure
from jaxweib.errors import FitWarning, check_level, explaining_tracers, unknown_name
from jaxweib.estimators.limits import Interval, SimulatedInterval
from jaxweib.estimators.result import Fit
from jaxweib.inference import targets
from jaxweib.inference.hazard_scale import probability
from jaxweib.inference.intervals.bootstrap import bootstrap
from jaxweib.inference.intervals.conditional import conditional
from jaxweib.inference.intervals.credible import credible
from jaxweib.inference.intervals.pivotal import pivotal
from jaxweib.inference.intervals.profile import profile
from jaxweib.inference.intervals.wald import wald
from jaxweib.inference.replicates import check_draws
from jaxweib.numerics.arrays import is_traced, namespace, transforming
from jaxweib.numerics.keys import Seed
from jaxweib.numerics.strictness import leniently
from jaxweib.runtime.recognition import tracing_once
from jaxweib.solvers.status import Status

METHODS = ("wald", "profile", "bootstrap", "pivotal", "conditional", "credible")
SIDES = ("both", "lower", "upper")

_DRAWS = {"bootstrap": 9_999, "pivotal": 99_999}
_TOLERATED_FAILURES = 0.01


@leniently
@tracing_once()
def interval(
    fit: Fit,
    target: targets.Target,
    level: float = 0.95,
    method: str = "wald",
    side: str = "both",
    *,
    bounds: tuple[float, float] | None = None,
    draws: int | None = None,
    kind: str | None = None,
    resample: bool | None = None,
    seed: Seed = 0,
) -> Interval:
    """The function behind `Fit.interval`, which describes the arguments."""
    tails = _tails(level, side)
    _check_options(method, bounds, draws, kind, resample)
    targets.check_target(fit, target)
    if method != "wald" and (is_traced(fit) or transforming()):
        raise ValueError(
            f"{method} limits cannot run under jit, vmap or grad: pass a whole batch to jw.fit and "
            "call interval on the result, or use method='wald'"
        )
    if fit.robust and method != "wald":
        raise ValueError(
            f"{method} limits would not use this fit's robust standard errors: use method='wald', "
            "or the fit from before jw.robust"
        )
    draws = _DRAWS.get(method, 0) if draws is None else draws

    flat, failed = targets.flattened(fit), None
    with np.errstate(all="ignore"), explaining_tracers():
        quantity = targets.quantity(flat, target, bounds, rescale=kind != "hpd")
        if quantity.sign < 0:
            tails = 1 - tails
        if method in _DRAWS:
            least = round(1 / min(tails.min(), 1 - tails.max())) - 1
            check_draws(draws, least, width=quantity.value.shape[1] + len(fit.free))
        if method == "bootstrap":
            limits, failed = bootstrap(flat, quantity, tails, seed, draws, kind or "bca", resample)
        elif method == "pivotal":
            limits, failed = pivotal(flat, quantity, tails, seed, draws)
        elif method == "credible":
            limits = credible(flat, quantity, tails, seed, kind or "equal")
        else:
            compute = {"wald": wald, "profile": profile, "conditional": conditional}[method]
            limits = compute(flat, quantity, tails)

    xp = namespace(limits, flat)
    ends = quantity.range
    if quantity.sign:
        limits = probability(limits, quantity.sign)
        ends = targets.Range(np.zeros(ends.lower.shape), np.ones(ends.lower.shape))
    lower = ends.lower if side == "upper" else limits[0]
    upper = ends.upper if side == "lower" else limits[-1]
    sound = flat.converged[:, None] & (side == "both" or ~xp.isnan(limits[0]))
    shape = (*fit.batch_shape, *quantity.shape)
    pair = [
        xp.where(sound, x, np.nan).astype(quantity.value.dtype).reshape(shape)[()]
        for x in (lower, upper)
    ]
    result = Interval(*pair)
    if failed is not None:
        result = SimulatedInterval(*pair)
        result.draws, result.failed = draws, failed.reshape(fit.batch_shape)[()]
    alone = not fit.batch_shape and not is_traced(pair)
    if alone and (message := _concern(fit, quantity, method, result)):
        warnings.warn(message, FitWarning, stacklevel=_callers_level())
    return result


def _callers_level() -> int:
    """The `stacklevel` of the user's own line, behind `fit.interval` and its wrappers."""
    packages = (
        frame.f_globals.get("__name__", "").partition(".")[0]
        for frame, _ in walk_stack(sys._getframe(1))
    )
    wrappers = ("jaxweib", "equinox", "contextlib")
    return next((i for i, name in enumerate(packages, 1) if name not in wrappers), 2)


def _tails(level: float, side: str) -> np.ndarray:
    """The probability that the truth lies below each limit to be found."""
    if side not in SIDES:
        raise unknown_name("side", side, SIDES)
    check_level(level)
    both = [(1 - level) / 2, (1 + level) / 2]
    return np.array({"both": both, "lower": [1 - level], "upper": [level]}[side], float)


def _check_options(method: str, bounds: Any, draws: Any, kind: Any, resample: Any) -> None:
    if method not in METHODS:
        raise unknown_name("interval method", method, METHODS)
    if bounds is not None and not (np.shape(bounds) == (2,) and bounds[0] < bounds[1]):
        raise ValueError(f"bounds must be a pair (lower, upper), such as (0, 1), not {bounds!r}")
    if draws is not None and method not in _DRAWS:
        raise ValueError(
            f"draws is for the bootstrap and the pivots; {method} limits draw nothing"
            if method != "credible"
            else "credible limits take as many draws as the fit's own method"
        )
    if method != "bootstrap" and (resample is not None or (kind and method != "credible")):
        raise ValueError(f"kind and resample are for method='bootstrap', not {method!r}")


def _concern(fit: Fit, quantity: targets.Quantity, method: str, result: Interval) -> str | None:
    if not fit.converged:
        return (
            f"the {fit.model.name} fit did not converge ({Status(int(fit.status)).name}), so it "
            "has no confidence limits: they are NaN"
        )
    if np.isnan(quantity.value).any():
        return (
            "the target is NaN at the estimate, so its limits could not be found. Check its "
            "arguments: ppf takes a probability, so the B10 life is ppf(0.1)"
        )
    if isinstance(quantity.target, Closure) and quantity.target.is_constant:
        return (
            "the target does not depend on the model that it is given, so its limits have no "
            "width: write lambda d: d.ppf(0.1), not lambda d: fit.dist.ppf(0.1)"
        )
    missing = np.isnan(result).any()
    if isinstance(result, SimulatedInterval) and result.failed > _TOLERATED_FAILURES * result.draws:
        return (
            f"{result.failed:,} of {result.draws:,} refits did not converge and were left out, so "
            f"the {method} limits {'are NaN' if missing else 'may be too narrow'}. "
            "Try method='profile', or a family with fewer parameters."
        )
    if missing:
        return (
            f"some {method} limits could not be found and are NaN: the target may not be finite "
            "and smooth there, or the data may say too little about it. Try another method."
        )
    return None
