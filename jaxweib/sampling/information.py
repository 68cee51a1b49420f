"""The expected information of a life test under a scheme: by quadrature, or else by simulation."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from jaxweib.autodiff.isolation import isolated
from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import has_atom, support
from jaxweib.distributions.evaluation import evaluate, promote, time_at
from jaxweib.distributions.properties.information import Watch, observation_information
from jaxweib.errors import FitWarning, callers_level
from jaxweib.models.definition import loglik_of
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced, transforming
from jaxweib.recognition.example_calls import Arguments, Calls, array_type, describes_functions
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.runtime.slabs import map_in_slabs
from jaxweib.sampling import watching
from jaxweib.sampling.base import Scheme
from jaxweib.sampling.life_tests import run_tests
from jaxweib.sampling.streams import Streams

_DROPOUT_LEVELS = np.array([-24, -16, -10, -6, -3.5, -2, -1, 0, 0.7, 1.4, 2, 2.6, 3.2, 3.7])
"""Log cumulative hazards of the censoring times, between which their survival is smooth."""

_SIMULATED_UNITS, _FEWEST_TESTS = 2**20, 200


class _Rules(NamedTuple):
    """What the quadrature needs of a scheme. Those of one size share a program."""

    watched: Partial
    breaks: tuple[Any, ...]
    grid: Any
    dropout: Distribution | None
    group: float


@describes_functions(_Rules)
def _calls(rules: _Rules, arguments: Arguments) -> Calls:
    vectors = [array_type((k,), arguments.number.dtype) for k in (3, len(rules.breaks))]
    return [(_call, rules.watched, *vectors)]


def _call(watched: Partial, cumhazard: Array, breaks: Array) -> Array:
    return watched(cumhazard, breaks)


def information_under(model: Model, scheme: Scheme, n: int, like: Data | None = None) -> Array:
    """The information in one test of n items. `like` holds the covariates of a regression."""
    watched = _watched(scheme, n) if isinstance(model, Distribution) else None
    if watched is None or (scheme.causes and has_atom(model)):  # type: ignore[arg-type]
        return _simulated(model, scheme, n, like)
    breaks, grid = tuple(scheme.rules._breaks()), watching.resolving(n)
    rules = _Rules(watched, breaks, grid, scheme.times, float(scheme.group))
    return _by_quadrature(model, rules, float(n * scheme.group), scheme.causes)


def _watched(scheme: Scheme, n: int) -> Partial | None:
    """A subclass that writes a rule of its own loses its parent's closed form."""
    hooks = {"_watched", "_end", "_revised", "_removals"}
    nearest = next(vars(x) for x in type(scheme.rules).__mro__ if hooks & vars(x).keys())
    if "_watched" in nearest and (own := scheme.rules._watched(n)) is not None:
        return own if isinstance(own, Partial) else Partial(own)
    if scheme.ends or scheme.revises:
        return None
    return watching.steady(watching.chances_seen(scheme.removals or (0,)))


@program(static="causes", least=Effort.LIGHT)
def _by_quadrature(dist: Distribution, rules: _Rules, units: float, causes: bool) -> Array:
    dist, one = promote(dist, 1.0)
    rules = jax.tree.map(lambda x: jnp.asarray(x, one.dtype), rules)

    @isolated
    def of_one(theta: Array, breaks: Array, rules: _Rules) -> Array:
        watch = _watch(_with(dist, theta), breaks, rules)
        return observation_information(lambda x: _with(dist, x), theta, None, watch, causes)

    theta = _vector(dist)
    batch, size = theta.shape[:-1], theta.shape[-1]
    rows = theta.reshape(-1, size)
    breaks = [jnp.broadcast_to(x, batch).ravel() for x in rules.breaks]
    times = jnp.stack(breaks, -1) if breaks else jnp.zeros((len(rows), 0), one.dtype)
    shared = rules._replace(breaks=())
    each = map_in_slabs(lambda row: of_one(row[0], row[1], shared), (rows, times), 16)
    return units * each.reshape(*batch, size, size)


def _vector(model: Model) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*model.params.values()), -1)


def _with(model: Any, theta: Array) -> Any:
    return model.from_params(dict(zip(model.constraints, theta, strict=True)))


def _watch(dist: Distribution, times: Array, rules: _Rules) -> Watch:
    """From an item's chance of being watched to that of one of its units."""
    info, group, dropout = jnp.finfo(times.dtype), rules.group, rules.dropout
    limit = -0.2 * np.log(info.tiny)

    def level(t: Array) -> Array:
        return jnp.clip(evaluate(dist, "log_cumhazard", t), -limit, limit / 4)

    def chance(t: Array, cumhazard: Array) -> Array:
        spared = rules.watched(group * cumhazard, breaks) * jnp.exp((1 - group) * cumhazard)
        if dropout is None:
            return spared
        # A unit that fails at its censoring time is a failure.
        at = jnp.ceil(t) - 1 if dropout.support == "integer" else t
        return spared * jnp.where(at > 0, evaluate(dropout, "sf", at), _sf_before(dropout, at))

    levels = level(times)
    breaks = group * jnp.exp(levels)
    marks = [levels, jnp.log((jnp.append(0, breaks)[:, None] + rules.grid) / group).ravel()]
    is_over = rules.watched(lax.stop_gradient(breaks) * (1 + 64 * info.eps), breaks) == 0
    end = jnp.min(jnp.where(is_over, times, jnp.inf), initial=jnp.inf)
    if dropout is not None:
        ends = jnp.array(support(dropout), times.dtype)
        marks += [level(time_at(dropout, jnp.asarray(_DROPOUT_LEVELS, times.dtype))), level(ends)]
    return Watch(chance, jnp.concatenate(marks), end)


def _sf_before(dist: Distribution, t: Array) -> Array:
    """At times up to 0, where an atom does not count yet."""
    return evaluate(dist, "sf", t) if dist.support in ("real", "integer") else jnp.ones_like(t)


def _simulated(model: Model, scheme: Scheme, n: int, like: Data | None) -> Array:
    """The mean observed information of many tests, which are the same at every call."""
    name = f"{type(scheme.rules).__name__} for {model.name}"
    if is_traced(list(vars(scheme.rules).values())):
        raise ValueError(
            f"the information of {name} is simulated, and its settings cannot be traced"
        )
    if transforming() and not isinstance(model, Distribution):
        raise ValueError(f"the information of {name} is simulated outside jit, vmap and grad")
    if batch := model.batch_shape:
        if np.ndim(scheme.rules._breaks()) > 1:
            raise ValueError(f"the information of {name} is simulated for one member at a time")
        members = _vector(model).reshape(-1, len(model.constraints))
        each = jnp.stack([_simulated(_with(model, x), scheme, n, like) for x in members])
        return each.reshape(*batch, *each.shape[1:])
    tests = max(_SIMULATED_UNITS // (n * scheme.group), _FEWEST_TESTS)
    frozen = lax.stop_gradient(model) if is_traced(model) else model
    information, error = _mean_curvature(
        model, run_tests(frozen, scheme, Streams(0, n, 0, tests), like)
    )
    accuracy = "" if is_traced(error) else f", with a standard error of up to {float(error):.2%}"
    warnings.warn(
        f"the information of {name} has no quadrature: it is simulated from {tests:,} tests"
        f"{accuracy}",
        FitWarning,
        stacklevel=callers_level(),
    )
    return information


@program(least=Effort.LIGHT)
def _mean_curvature(model: Model, samples: Data) -> tuple[Array, Array]:
    """With its relative error. Likelihood ratios of 1 carry the derivatives of the samples' law."""
    theta = _vector(promote(model, 1.0)[0])

    def of_one(data: Data) -> tuple[Array, Array]:
        loglik: Callable[[Array], Array] = lambda x: loglik_of(_with(model, x), data)  # noqa: E731
        return loglik(theta), -jax.jacfwd(jax.jacfwd(loglik))(theta)

    loglik, observed = map_in_slabs(of_one, samples, 4096)
    weights = jax.nn.softmax(loglik - lax.stop_gradient(loglik))
    information = (weights[:, None, None] * observed).sum(0)
    spread = jnp.diagonal(lax.stop_gradient(observed.std(0) / information))
    if isinstance(model, Distribution):
        # Where the earliest failures give infinite information, no mean of samples shows it.
        early = time_at(model, jnp.asarray(-1, theta.dtype))
        bound = lax.stop_gradient(observation_information(lambda x: _with(model, x), theta, early))
        information = jnp.where(jnp.isinf(bound), bound, information)
    return information, jnp.abs(spread).max() / np.sqrt(len(loglik))
