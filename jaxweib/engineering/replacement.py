"""`replacement_age`: the age at which replacing a part before it fails costs least."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.arguments import either
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import evaluate, promote, time_at
from jaxweib.distributions.properties.breaks import break_times
from jaxweib.distributions.properties.quadrature import over_batch, trusted_levels
from jaxweib.engineering.arguments import distribution_of, positive, require_one_order
from jaxweib.models.definition import is_valid
from jaxweib.numerics.panels import gauss_legendre
from jaxweib.numerics.roots import increasing_root
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

LEVELS = np.concatenate(
    [np.arange(-36, -6, 1.0), np.arange(-6, 2.5, 0.125), np.arange(2.5, 7, 0.5)]
)
"""The log cumulative hazards at which a life is cut into panels, finest where most units fail."""


class Replacement(NamedTuple):
    """The best policy of replacing a part at failure or at a set age, whichever comes first.

    Attributes:
        age: Infinite where replacing a working part never pays.
        cost_rate: The long-run cost for each unit of time.
    """

    age: Array
    cost_rate: Array


def replacement_age(
    dist: Any = None, planned_cost: Any = None, failure_cost: Any = None, *, model: Any = None
) -> Replacement:
    r"""Find the age at which replacing a part before it fails costs least in the long run.

    With the planned cost $c_p$ and the cost of a failure $c_f$, it is the age $T$ that minimises

    $$\frac{c_p S(T) + c_f F(T)}{\int_0^T S(t) \, dt}$$

    It works under `jit`, `vmap` and `grad`, so `fit.interval` gives limits for it.

    Args:
        dist: The life of a new part: a distribution or its fit.
        planned_cost: The cost of replacing a part that still works.
        failure_cost: The cost of replacing one that has failed, with all that the failure causes.
        model: The same as `dist`.

    Returns:
        The best `age`, which is infinite if replacing a working part never pays, and the
        `cost_rate` for each unit of time.

    Example:
        >>> import jaxweib as jw
        >>> best = jw.replacement_age(jw.Weibull(2.5, 1000.0), planned_cost=1, failure_cost=5)
        >>> round(float(best.age), 3), round(float(best.cost_rate), 7)
        (493.047, 0.003462)
    """
    subject = either(model=model, dist=dist)
    dist = distribution_of(subject, "replacement_age")
    if dist.support == "integer":
        raise ValueError(
            f"replacement_age needs a continuous life, and {dist.name} is whole numbers"
        )
    given = {"planned_cost": planned_cost, "failure_cost": failure_cost}
    require_one_order(dist=subject, **given)
    costs = [positive(name, either(**{name: cost})) for name, cost in given.items()]
    return _replacement(dist, *costs)


@program(least=Effort.LIGHT)
def _replacement(dist: Distribution, planned: Array, failure: Array) -> Replacement:
    dist, planned = promote(dist, planned)
    best = over_batch(_of_one, dist, planned, jnp.asarray(failure, planned.dtype))
    valid = is_valid(dist) & (planned > 0) & (failure > 0)
    return Replacement(*(jnp.where(valid, x, jnp.nan) for x in best))


def _service(dist: Distribution, start: Array, end: Array) -> Array:
    """The integral of S over one panel, in log time if the panel is long."""
    start, end = start[..., None], end[..., None]
    share, weight = gauss_legendre(np.array([0, 1], end.dtype))
    long = (start > 0) & (end > 2 * start)
    span = jnp.log(jnp.where(long, end, 1) / jnp.where(long, start, 1))
    t = jnp.where(long, start * jnp.exp(span * share), start + (end - start) * share)
    return jnp.sum(weight * jnp.where(long, t * span, end - start) * dist.sf(t), -1)


def _of_one(dist: Any, planned: Array, failure: Array) -> Replacement:
    times = jnp.maximum(time_at(lax.stop_gradient(dist), trusted_levels(dist, LEVELS)), 0)
    if len(breaks := break_times(dist)):
        times = jnp.sort(jnp.append(times, jnp.clip(breaks, times[0], times[-1])))
    finite = times < jnp.inf
    edges = jnp.where(finite, times, jnp.where(finite, times, 0).max())
    served = jnp.cumsum(_service(dist, jnp.append(0, edges[:-1]), edges))

    def rate(age: Array, service: Array) -> Array:
        return (planned + (failure - planned) * dist.cdf(age)) / service

    def slope(age: Array, service: Array) -> Array:
        """It has the sign of the rate's derivative."""
        hazard = evaluate(dist, "hazard", age)
        return (failure - planned) * (hazard * service - dist.cdf(age)) - planned

    rates, slopes = lax.stop_gradient((rate(edges, served), slope(edges, served)))
    rises = (slopes >= 0) & (edges > 0)
    turns = rises & ~jnp.append(False, rises[:-1])
    after = jnp.argmin(jnp.where(turns, jnp.fmin(rates, jnp.roll(rates, 1)), jnp.inf))
    # Where the rate never turns, any panel keeps the arithmetic finite.
    inside = turns.any() & (after > 0)
    before = jnp.where(inside, after - 1, jnp.argmax(edges > 0))
    low, high = edges[before], edges[before + 1]

    def service(age: Array) -> Array:
        return served[before] + _service(dist, low, age)

    def excess(share: Array) -> Array:
        age = low + share * (high - low)
        return jnp.where(inside, slope(age, service(age)) / planned, share - 0.5)

    age = low + increasing_root(excess, jnp.full_like(low, 0.5), 0, 1) * (high - low)
    # A hazard that jumps where the support begins makes that the best age.
    onset = jnp.where(edges[0] > 0, time_at(dist, jnp.asarray(LEVELS[0], low.dtype)), high)
    age, cost = (
        jnp.where(inside, age, onset),
        jnp.where(inside, rate(age, service(age)), planned / onset),
    )

    mean = served[-1] if dist.support == "real" else dist.mean()
    never = failure / mean
    pays = turns.any() & (cost <= never * (1 + jnp.finfo(cost.dtype).eps ** 0.6))
    age = jnp.where(pays, age, jnp.where(jnp.isnan(never), jnp.nan, jnp.inf))
    return Replacement(age, jnp.where(pays, cost, never))
