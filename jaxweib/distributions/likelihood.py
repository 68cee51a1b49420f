"""The log-likelihood of censored and truncated lifetimes, and the data that it cannot take."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.slopes import by_slopes, with_slopes_of
from jaxweib.data import checks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.distributions import causes, ends, evaluation
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import BELOW_SUPPORT, at_zero, has_atom, on_axis, origin, support
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import extremes, failed_rows, frame_of, typical_times
from jaxweib.numerics.arrays import is_traced, namespace
from jaxweib.numerics.elementary import NEGLIGIBLE, log, log1mexp
from jaxweib.runtime.programs import program

Evaluate = Callable[[str, Array], Array]
"""The value at some times of the hook with a given name, with its limit outside the support."""

_BEYOND, _CERTAIN = 40.0, 800.0
"""No unit outlives a cumulative hazard with this logarithm, or a rise in it of this much."""


def on_sample(dist: Lifetime, data: Data) -> Evaluate:
    """Evaluate the hooks at the times of one valid sample, with no more masks than it needs."""
    every_time_inside = failed_rows(data) is None and not data.truncated
    if every_time_inside and definition_of(dist).threshold is None and not has_atom(dist):
        return lambda hook, t: on_axis(dist, hook, t)
    known = data.time if data.upper is None else jnp.where(data.failed, data.upper, data.time)
    low, high = lax.stop_gradient(extremes(known, data.weight > 0))
    high = jnp.where(jnp.isfinite(high), high, low)

    def evaluate(hook: str, t: Array) -> Array:
        inside = (t > origin(dist)) & (t < jnp.inf) & (data.weight > 0)
        value = on_axis(dist, hook, jnp.where(inside, t, high))
        return jnp.where(inside, value, _outside(dist, hook, t))

    return evaluate


def _outside(dist: Lifetime, hook: str, t: Array) -> Any:
    """What a hook gives before the support, and at an atom. No term uses its value at infinity."""
    below = BELOW_SUPPORT[hook]
    return jnp.where(t == 0, at_zero(dist, hook), below) if has_atom(dist) else below


def of_rows(dist: Lifetime, data: Data) -> Array:
    """Each row's share of the log-likelihood of one valid sample."""
    return _terms(dist, data, functools.partial(on_sample, data=data))


def of_any_rows(dist: Lifetime, data: Data) -> Array:
    """The same for a batch, with parameters that broadcast against the rows.

    A row that counts is NaN, in its derivatives too, if it or its parameters are invalid.
    """
    (dist, data), _ = evaluation.promote((dist, data), 1.0)
    # Where a support has ends, the density on one has a derivative that only `_with_limits` knows.
    is_plain = not definition_of(dist).bounded and data.cause is None
    return by_slopes(_with_limits, _with_limits_on_demand if is_plain else _with_limits, dist, data)


def _with_limits(dist: Lifetime, data: Data) -> Array:
    """The terms, with every limit that a family takes at the ends of its support."""
    terms = _terms(dist, data, lambda dist: functools.partial(evaluation.evaluate, dist))
    return jnp.where(_invalid_rows(dist, data), jnp.nan, terms)


def _with_limits_on_demand(dist: Lifetime, data: Data) -> Array:
    """The same from the bare hooks. The limits are taken only if these leave a term not finite."""
    terms = _terms(dist, data, _bare, _observed)
    dist, data, bare = lax.stop_gradient((dist, data, terms))

    def with_limits(values: Array) -> Array:
        return jnp.where(jnp.isfinite(values), values, _with_limits(dist, data))

    def mended(values: Array) -> Array:
        # An invalid row needs no limits to be NaN.
        valid = jnp.where(_invalid_rows(dist, data), 0, values)
        return _only_if(~jnp.isfinite(valid.sum()), with_limits, values)

    values = jnp.where(_invalid_rows(dist, data), jnp.nan, bare)
    values = _only_if(~jnp.isfinite(values.sum()), mended, values)
    return with_slopes_of(jnp.broadcast_to(terms, values.shape), values)


def _only_if(needed: Array, change: Callable[[Array], Array], x: Array) -> Array:
    """A loop of one turn at most. Under `vmap`, a `cond` would always run both its branches."""
    return lax.while_loop(lambda s: s[0], lambda s: (jnp.bool(False), change(s[1])), (needed, x))[1]


def _inside(dist: Lifetime, t: Array) -> tuple[Array, Array]:
    """Which times lie after the origin; and the times, with one that does for each of the rest."""
    inside = t > origin(dist)
    return inside, jnp.where(inside, t, 0 if dist.support == "real" else origin(dist) + 1)


def _bare(dist: Lifetime) -> Evaluate:
    """The hooks without their limits. Their derivatives are right in forward mode alone."""

    def evaluate(hook: str, t: Array) -> Array:
        inside, at = _inside(dist, jnp.where(t == jnp.inf, -jnp.inf, t))
        value = on_axis(dist, hook, at)
        flat = jnp.isinf(value) | ((value == 0) & (hook == "logsf"))
        value = jnp.where(flat, lax.stop_gradient(value), value)
        return jnp.where(inside, value, _outside(dist, hook, t))

    return evaluate


def _observed(dist: Lifetime, t: Array, failed: Array) -> Array:
    """Likewise log f where a unit failed and log S where it did not, taken together."""
    inside, at = _inside(dist, t)
    together = definition_of(dist).log_observed
    if together is None or dist.support == "integer":
        value = jnp.where(failed, on_axis(dist, "logpdf", at), on_axis(dist, "logsf", at))
    else:
        value = together(dist, at, failed)
    outside = jnp.where(failed, _outside(dist, "logpdf", t), _outside(dist, "logsf", t))
    return jnp.where(inside, value, outside)


def _invalid_rows(dist: Lifetime, data: Data) -> Array:
    """Those that count and have a fault or invalid parameters; and all of a faulty sample."""

    def of_sample(data: Data) -> tuple[Array, Array]:
        rows, whole = jnp.zeros(data.rows, bool), jnp.bool(False)
        for fault in checks.faults(data):
            if np.ndim(fault.where):
                rows |= fault.where
            else:
                whole |= fault.where
        return rows, whole[None]

    mapped = of_sample
    for _ in data.batch_shape:
        mapped = jax.vmap(mapped)
    rows, whole = mapped(data)
    return whole | ((rows | ~is_valid(dist)) & (data.weight != 0))


def _terms(
    dist: Lifetime,
    data: Data,
    evaluator: Callable[[Lifetime], Evaluate],
    observed: Callable[[Lifetime, Array, Array], Array] | None = None,
) -> Array:
    """Each row's share of the log-likelihood, times its count."""
    evaluate, whole = evaluator(dist), dist.support == "integer"
    entry = ends.survived(dist, data)
    if data.upper is not None or (data.cutoff is not None and data.event is not None):
        upper: Any = data.as_intervals().upper
        lower = data.time if data.entry is None else jnp.maximum(data.time, entry)
        upper = upper if data.cutoff is None else jnp.minimum(upper, data.cutoff)
        terms = _interval_terms(lower, upper, evaluate, whole)
    elif data.event is not None and observed is not None:
        terms = observed(dist, data.time, data.event != 0)
    elif data.event is not None:
        terms = jnp.where(
            data.event != 0, evaluate("logpdf", data.time), evaluate("logsf", data.time)
        )
    else:
        terms = evaluate("logpdf", data.time)
    if data.cause is not None and definition_of(dist).modes:
        terms += causes.log_shares(dist, data, evaluator)
    if data.cutoff is not None:
        terms -= _interval_terms(entry, data.cutoff, evaluate, whole)
    elif data.entry is not None:
        terms -= evaluate("logsf", entry)
    if data.count is not None:
        terms = data.count * jnp.where(data.count != 0, terms, 0)
    return terms


def _interval_terms(lower: Array, upper: Array, evaluate: Evaluate, whole: bool) -> Array:
    exact, running = lower == upper, upper == jnp.inf
    bounded = ~running & (lower > -jnp.inf)
    near, far = evaluate("log_cumhazard", lower), evaluate("log_cumhazard", upper)
    opens, closes = ~(near == -jnp.inf), ~running & ~(far > _BEYOND)
    # F(b) - F(a) = S(a) (1 - exp(-(H(b) - H(a)))) cancels in neither tail. It is in proportion to
    # H where that is negligible, so H can be scaled up there to keep it from underflow.
    far = jnp.where(closes, far, 0)
    shift = lax.stop_gradient(jnp.clip(far - NEGLIGIBLE, jnp.finfo(far.dtype).min, 0))
    before = jnp.where(opens, jnp.exp(jnp.where(opens, near, shift) - shift), 0)
    after = jnp.exp(far - shift)
    # H(b) - H(a) still cancels in a very narrow interval, where the midpoint rule is exact.
    rise = after - before
    cancels = rise * (1 + after) < float(jnp.finfo(rise.dtype).eps) ** 0.33 * after
    narrow = exact if whole else exact | (opens & closes & cancels)
    between = log1mexp(jnp.where(narrow | ~closes, -_CERTAIN, -rise))
    width = jnp.where(bounded & ~exact, upper - lower, 1)
    middle = jnp.where(bounded, lower + (upper - lower) / 2, jnp.where(running, lower, upper))
    return jnp.where(narrow, evaluate("logpdf", middle) + log(width), shift + between - before)


def support_faults(family: type[Lifetime], data: Data, fixed: Mapping[str, Any]) -> Iterator[Fault]:
    """Times that no member of the family could produce."""
    used = True if data.count is None else data.count > 0
    last = data.time if data.upper is None else data.upper
    threshold = definition_of(family).threshold
    if threshold is not None and threshold in fixed:
        yield Fault(
            used & data.failed & (last <= fixed[threshold]),
            f"a failure at {{}} is not after the fixed {threshold}",
            last,
        )
    if definition_of(family).bounded:
        yield _beyond_ends(family, data, fixed)
    if family.support == "integer":
        exact = data.failed if data.upper is None else data.upper == data.time
        cause = f"a failure time ({{}}) is not a whole number, as those of {family.name} are"
        yield Fault(used & exact & (data.time % 1 != 0), cause, data.time)
        cause = (
            "a unit failed at its entry ({}), but an entry is an age that the unit had survived. "
            "If units could fail on the cycle on which they entered, take 0.5 off each entry"
        )
        if data.entry is not None:
            yield Fault(
                used & exact & (data.time == data.entry) & (data.time > 0), cause, data.time
            )
    if threshold is not None or family.support == "real":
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


@program
def _support(dist: Lifetime) -> tuple[Array, Array]:
    return support(dist)


def _beyond_ends(family: type[Lifetime], data: Data, fixed: Mapping[str, Any]) -> Fault:
    """An end that no free parameter moves is a number even where those are NaN."""
    unknown = np.full((), np.nan, data.time.dtype)
    member = family.from_params({x: fixed.get(x, unknown) for x in family.constraints})
    lower, upper = _support(member)
    if not is_traced(lower):
        lower, upper = np.asarray(lower), np.asarray(upper)
    last = data.time if data.upper is None else data.upper
    outside = (data.time > upper) | (data.failed & (last < lower))
    if family.support != "integer":
        outside |= (data.time == upper) | (data.failed & (last == lower) & (last != 0))
    cause = f"a time ({{}}) is not inside the support of {family.name}"
    return Fault((data.weight > 0) & outside, cause, data.time)


def touches_data(dist: Lifetime, data: Data) -> Array:
    """Whether an end of the support has all but reached a time, which it cannot pass."""
    low, high = extremes(data.time, data.weight > 0)
    # An end that stays where it is may lie as near as it likes.
    gaps = jnp.abs(jnp.stack([low, high]) - ends.moving_ends(dist))
    return (gaps < jnp.finfo(gaps.dtype).eps ** 0.38 * (high - low)).any()


def keeps_digits(dist: Lifetime, data: Data) -> Array:
    """Whether, amid the sample, the distribution function rises as fast as its density says.

    In a formula such as 1 - exp(x), rounding can leave F at 0 beside a density that is not, and
    such a likelihood rises without end.
    """
    dist, frame = lax.stop_gradient(dist), frame_of(dist, data)
    step = frame.spread * float(jnp.finfo(frame.spread.dtype).eps) ** 0.25
    y = frame.center + step * jnp.array([-1, 0, 1], step.dtype)
    t = y if dist.support == "real" else frame.origin + jnp.exp(y)
    early, w, late = on_axis(dist, "log_cumhazard", t)
    rise = jnp.exp(on_axis(dist, "log_hazard", t[1]) - w) * (t[2] - t[0])
    return jnp.abs(late - early - rise) <= 0.02 * rise


def too_few_values(family: type[Lifetime], data: Data, free: int) -> Fault:
    """Fewer distinct failure times than free parameters. Outliving them all counts as one more."""
    xp, used = namespace(data), failed_rows(data)
    t = typical_times(data, family.support != "real" and definition_of(family).threshold is None)
    if data.event is not None or data.upper is not None:
        latest = extremes(data.time, data.weight > 0)[1]
        last_failure = extremes(data.time if data.upper is None else data.upper, used)[1]
        used = used | ((data.weight > 0) & (data.time == latest) & (latest > last_failure))
    least, greatest = extremes(t, used)
    for _ in range(free - 2):
        least = xp.where(t > least if used is None else used & (t > least), t, xp.inf).min()
    return Fault(
        ~(least < greatest),
        f"there are fewer than {free} distinct failure times (are they all equal?), too few for "
        f"{free} free parameters: hold some with fixed=, or choose a family with fewer",
    )
