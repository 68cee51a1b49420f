"""`interval`: confidence limits for a parameter or any function of a fitted model."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.autodiff.closures import Closure
from jaxweib.autodiff.isolation import isolated
from jaxweib.errors import FitWarning, callers_level, check_level, explaining_tracers, unknown_name
from jaxweib.estimators.limits import Interval, SimulatedInterval
from jaxweib.estimators.result import Fit
from jaxweib.inference import targets
from jaxweib.inference.hazard_scale import probability
from jaxweib.inference.intervals import on_ends
from jaxweib.inference.intervals.bootstrap import DRAWS, bootstrap
from jaxweib.inference.intervals.conditional import conditional
from jaxweib.inference.intervals.credible import credible
from jaxweib.inference.intervals.pivotal import pivotal
from jaxweib.inference.intervals.profile import profile
from jaxweib.inference.intervals.wald import wald
from jaxweib.inference.modes import as_system
from jaxweib.inference.replicates import check_draws
from jaxweib.numerics.arrays import is_traced, namespace, transforming
from jaxweib.numerics.keys import Seed
from jaxweib.numerics.strictness import leniently
from jaxweib.recognition.tracing import tracing_once
from jaxweib.sampling.base import Censoring
from jaxweib.solvers.status import Status


class Method(NamedTuple):
    """A kind of interval.

    Attributes:
        limits: `limits(fit, quantity, tails, **options)` gives, for a flat batch of fits, the
            limits below which the truth lies with the probabilities `tails`. They have the shape
            (tails, fits, elements). One that takes `draws` also gives how many of those failed.
        options: Those of `interval` that it takes, with their defaults.
        traceable: Whether it runs under a JAX transformation.
        by_stderr: Whether it rests on the fit's standard errors, and so can use robust ones.
        on_ends: Whether it serves a fit on an end of a closed range.
    """

    limits: Callable[..., Any]
    options: Mapping[str, Any] = {}
    traceable: bool = False
    by_stderr: bool = False
    on_ends: bool = False


METHODS = {
    "wald": Method(wald, {"kind": "transformed"}, traceable=True, by_stderr=True, on_ends=True),
    "profile": Method(profile, on_ends=True),
    "bootstrap": Method(
        bootstrap,
        {"seed": 0, "draws": DRAWS, "kind": "bca", "resample": None, "scheme": None},
        on_ends=True,
    ),
    "pivotal": Method(pivotal, {"seed": 0, "draws": 99_999}),
    "conditional": Method(conditional),
    "credible": Method(credible, {"seed": 0, "kind": "equal"}),
}
SIDES = ("both", "lower", "upper")

_TOLERATED_FAILURES = 0.01

_ON_OWN_SCALE = ("hpd", "symmetric")
"""The kinds that would mean something else on a transformed scale."""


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
    scheme: Censoring | None = None,
    seed: Seed = 0,
) -> Interval:
    """The function behind `Fit.interval`, which describes the arguments."""
    tails = _tails(level, side)
    options = _options(
        method, bounds, draws=draws, kind=kind, resample=resample, scheme=scheme, seed=seed
    )
    targets.check_target(fit, target)
    _check_suits(fit, method)
    fit, target = as_system(fit, target, needs_likelihood=not METHODS[method].by_stderr)

    def of(fit: Fit) -> Interval:
        return _interval(fit, target, method, side, tails, bounds, options)

    return (
        _one_by_one(of, fit) if is_traced(fit) or (transforming() and fit.batch_shape) else of(fit)
    )


def _one_by_one(limits_of: Callable[[Fit], Interval], fits: Fit) -> Interval:
    """Under a transformation, so that a failed fit harms no other's derivatives."""
    rows = dataclasses.replace(targets.flattened(fits), method=None)  # type: ignore[arg-type]
    of_row = isolated(lambda row: tuple(limits_of(dataclasses.replace(row, method=fits.method))))
    return Interval(*(x.reshape((*fits.batch_shape, *x.shape[1:])) for x in jax.vmap(of_row)(rows)))


def _interval(
    fit: Fit,
    target: targets.Target,
    method: str,
    side: str,
    tails: np.ndarray,
    bounds: tuple[float, float] | None,
    options: dict[str, Any],
) -> Interval:
    flat, failed = targets.flattened(fit), None
    if METHODS[method].on_ends:
        flat = on_ends.as_converged(flat)
    with np.errstate(all="ignore"), explaining_tracers():
        rescale = options.get("kind") not in _ON_OWN_SCALE
        quantity = targets.quantity(flat, target, bounds, rescale)
        if quantity.sign < 0:
            tails = 1 - tails
        if "draws" in options:
            least = round(1 / min(tails.min(), 1 - tails.max())) - 1
            check_draws(options["draws"], least, width=quantity.value.shape[1] + len(fit.free))
            limits, failed = METHODS[method].limits(flat, quantity, tails, **options)
        else:
            limits = METHODS[method].limits(flat, quantity, tails, **options)
        if method != "profile" and any(flat.model.constraints[name].ends for name in flat.free):
            unknown = on_ends.of_held_alone(flat, quantity)
            limits = namespace(limits, unknown).where(unknown, np.nan, limits)

    pair = _lower_and_upper(limits, side, flat, quantity, fit.batch_shape)
    result = Interval(*pair)
    if failed is not None:
        result = SimulatedInterval(*pair)
        result.draws, result.failed = options["draws"], failed.reshape(fit.batch_shape)[()]
    alone = not fit.batch_shape and not is_traced(pair)
    if alone and (message := _concern(fit, quantity, method, result)):
        warnings.warn(message, FitWarning, stacklevel=callers_level())
    return result


def _lower_and_upper(
    limits: Any, side: str, fit: Fit, quantity: targets.Quantity, batch: tuple[int, ...]
) -> list[Any]:
    """On the scale of the user's target, with the edge of its range for a limit not asked for."""
    xp, ends = namespace(limits, fit), quantity.range
    if quantity.sign:
        limits = probability(limits, quantity.sign)
        ends = targets.Range(np.zeros(ends.lower.shape), np.ones(ends.lower.shape))
    lower = ends.lower if side == "upper" else limits[0]
    upper = ends.upper if side == "lower" else limits[-1]
    sound = fit.converged[:, None] & (side == "both" or ~xp.isnan(limits[0]))
    pair = (xp.where(sound, x, np.nan).astype(quantity.value.dtype) for x in (lower, upper))
    return [x.reshape((*batch, *quantity.shape))[()] for x in pair]


def _tails(level: float, side: str) -> np.ndarray:
    """The probability that the truth lies below each limit to be found."""
    if side not in SIDES:
        raise unknown_name("side", side, SIDES)
    check_level(level)
    both = [(1 - level) / 2, (1 + level) / 2]
    return np.array({"both": both, "lower": [1 - level], "upper": [level]}[side], float)


def _options(method: str, bounds: Any, **given: Any) -> dict[str, Any]:
    """Those that the method takes. Any other that was given is refused, but for the seed."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("interval method", method, METHODS)
    if bounds is not None and not (np.shape(bounds) == (2,) and bounds[0] < bounds[1]):
        raise ValueError(f"bounds must be a pair (lower, upper), such as (0, 1), not {bounds!r}")
    if bounds is not None and given["kind"] == "symmetric":
        raise ValueError("symmetric limits do not keep within bounds: leave out bounds or kind")
    defaults = METHODS[method].options
    for name in given.keys() - defaults.keys() - {"seed"}:
        if given[name] is not None:
            takers = " or ".join(repr(x) for x in sorted(METHODS) if name in METHODS[x].options)
            reason = "" if "seed" in defaults or name == "kind" else ", whose limits draw nothing"
            raise ValueError(f"{name} is for method={takers}, not {method!r}{reason}")
    return {name: x if given[name] is None else given[name] for name, x in defaults.items()}


def _check_suits(fit: Fit, method: str) -> None:
    if not METHODS[method].traceable and (is_traced(fit) or transforming()):
        raise ValueError(
            f"{method} limits cannot run under jit, vmap or grad: pass a whole batch to jw.fit and "
            "call interval on the result, or use method='wald'"
        )
    if fit.robust and not METHODS[method].by_stderr:
        raise ValueError(
            f"{method} limits would not use this fit's robust standard errors: use method='wald', "
            "or the fit from before jw.robust"
        )


def _concern(fit: Fit, quantity: targets.Quantity, method: str, result: Interval) -> str | None:
    if not fit.has_estimate:
        return (
            f"the {fit.model.name} fit did not converge ({Status(int(fit.status)).name}), so it "
            "has no confidence limits: they are NaN"
        )
    if np.isnan(quantity.value).any():
        return (
            "the target is NaN at the estimate, so its limits could not be found. Check its "
            "arguments: ppf takes a probability, so the B10 life is ppf(0.1), and jw.root needs a "
            "change of sign between its ends"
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
    if missing and not fit.converged:
        advice = "" if method == "profile" else ". Try method='profile'"
        return (
            f"the fit lies on an end of a closed range (BOUNDARY), where some {method} limits do "
            f"not hold and are NaN{advice}"
        )
    if missing:
        return (
            f"some {method} limits could not be found and are NaN: the target may not be finite "
            "and smooth there, or the data may say too little about it. Try another method, or "
            "wider ends for jw.root."
        )
    return None
