"""The log-likelihood of censored and truncated lifetimes, and the data that it cannot take."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.models.sample_scale import extremes, failed_rows, typical_times
from jaxweib.numerics.arrays import namespace
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.numerics.tails import logcdf_from_w

Evaluate = Callable[[str, Array], Array]
"""The value at some times of the hook with a given name, with its limit outside the support."""

BELOW_SUPPORT = {
    "_cdf": 0.0,
    "_logcdf": -jnp.inf,
    "_logsf": 0.0,
    "_log_cumhazard": -jnp.inf,
    "_log_hazard": -jnp.inf,
    "_logpdf": -jnp.inf,
}


def on_sample(dist: Any, data: Data) -> Evaluate:
    """Evaluate the hooks at the times of one valid sample, with no more masks than it needs."""
    every_time_inside = failed_rows(data) is None and data.entry is None
    if every_time_inside and dist._threshold is None and dist.support != "nonnegative":
        return lambda hook, t: getattr(dist, hook)(t)
    known = data.time if data.upper is None else jnp.where(data.failed, data.upper, data.time)
    low, high = lax.stop_gradient(extremes(known, data.weight > 0))
    high = jnp.where(jnp.isfinite(high), high, low)

    def evaluate(hook: str, t: Array) -> Array:
        inside = (t > dist._lower()) & (t < jnp.inf) & (data.weight > 0)
        value = getattr(dist, hook)(jnp.where(inside, t, high))
        below: Any = BELOW_SUPPORT[hook]
        if dist.support == "nonnegative":
            below = jnp.where(t == 0, dist._at_zero(hook), below)
        return jnp.where(inside, value, below)

    return evaluate


def loglik_terms(data: Data, evaluate: Evaluate) -> Array:
    """Each row's share of the log-likelihood, times its count."""
    if data.upper is not None:
        terms = _interval_terms(data, data.upper, evaluate)
    elif data.event is not None:
        terms = jnp.where(
            data.event != 0, evaluate("_logpdf", data.time), evaluate("_logsf", data.time)
        )
    else:
        terms = evaluate("_logpdf", data.time)
    if data.entry is not None:
        terms -= evaluate("_logsf", data.entry)
    if data.count is not None:
        terms = data.count * jnp.where(data.count != 0, terms, 0)
    return terms


def _interval_terms(data: Data, upper: Array, evaluate: Evaluate) -> Array:
    lower = data.time if data.entry is None else jnp.maximum(data.time, data.entry)
    exact, running = lower == upper, upper == jnp.inf
    bounded = ~running & (lower > -jnp.inf)
    near, far = evaluate("_log_cumhazard", lower), evaluate("_log_cumhazard", upper)
    # F(b) - F(a) = S(a) (1 - exp(-(H(b) - H(a)))) cancels in neither tail.
    opens = bounded & ~exact & (near > -jnp.inf)
    gap = jnp.where(opens, near, -1) - jnp.where(opens, far, 0)
    far = jnp.where(running | exact, 0, far)
    # H(b) - H(a) still cancels in a very narrow interval, where the midpoint rule is exact.
    narrow = exact | (opens & (-gap * (1 + jnp.exp(far)) < float(jnp.finfo(gap.dtype).eps) ** 0.33))
    between = logcdf_from_w(far + jnp.where(opens, log1mexp(jnp.where(narrow, -1, gap)), 0))
    width = jnp.where(bounded & ~exact, upper - lower, 1)
    middle = jnp.where(bounded, lower + (upper - lower) / 2, jnp.where(running, lower, upper))
    return jnp.where(
        narrow,
        evaluate("_logpdf", middle) + log(width),
        evaluate("_logsf", lower) + jnp.where(running, 0, between),
    )


def support_faults(family: Any, data: Data, fixed: Mapping[str, Any]) -> Iterator[Fault]:
    """Times that no member of the family could produce."""
    used = True if data.count is None else data.count > 0
    last = data.time if data.upper is None else data.upper
    if family._threshold in fixed:
        yield Fault(
            used & data.failed & (last <= fixed[family._threshold]),
            f"a failure at {{}} is not after the fixed {family._threshold}",
            last,
        )
    if family._threshold is not None or family.support == "real":
        return
    negative = f"a time is negative ({{}}), and {family.name} is a family of positive times"
    yield Fault(used & (data.time < 0) & (data.time > -jnp.inf), negative, data.time)
    if data.upper is not None:
        yield Fault(used & (data.upper < 0), negative, data.upper)
    if family.support == "positive":
        yield Fault(
            used & data.failed & (last == 0),
            f"a failure time is zero, and {family.name} is a family of positive times. Model the "
            "zeros with jw.zero_inflated(family), or record them as left-censored below the "
            "smallest measurable value with jw.Data.intervals",
        )


def too_few_values(family: Any, data: Data, free: int) -> Fault:
    """Fewer distinct failure times than free parameters."""
    xp, used = namespace(data), failed_rows(data)
    t = typical_times(data, family.support != "real" and family._threshold is None)
    least, greatest = extremes(t, used)
    for _ in range(free - 2):
        least = xp.where(t > least if used is None else used & (t > least), t, xp.inf).min()
    return Fault(
        ~(least < greatest),
        f"there are fewer than {free} distinct failure times (are they all equal?), too few for "
        f"{free} free parameters: hold some with fixed=, or choose a family with fewer",
    )
