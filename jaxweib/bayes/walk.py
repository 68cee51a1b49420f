"""One Metropolis-Hastings chain.

It runs in windows of sweeps. A window's random numbers are drawn at once, the tuning changes only
between windows, and each window is reduced as it ends, so a chain need never be stored.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from jaxweib.autodiff.staging import stage
from jaxweib.bayes.density import Density
from jaxweib.bayes.peaks import Peak
from jaxweib.bayes.priors import as_pytree
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import standard_exponentials
from jaxweib.distributions.families.normal import Normal
from jaxweib.errors import unknown_name
from jaxweib.estimators.examples import example_problem
from jaxweib.models.examples import example_params
from jaxweib.numerics.matrices import inverse, product
from jaxweib.recognition.example_calls import Arguments, Calls, describes_functions

WINDOW = 50
UPDATES = ("block", "componentwise")

_MOST_COUNTED = 2**30
"""Sweeps are counted in 32 bits."""

_LEAP_EVERY = 10
"""Where there is a second peak, one move in so many tries to cross to it."""

_TRUST = 5
"""How many windows' worth of draws the covariance at the peak counts for."""


class Walk(eqx.Module):
    """The settings of a chain. Its lengths count sweeps over all the parameters."""

    draws: int = eqx.field(static=True)
    burn_in: int = eqx.field(static=True)
    update: str = eqx.field(static=True)
    proposal: Partial | None

    @property
    def windows(self) -> tuple[int, int]:
        """How many are discarded, and how many kept."""
        return -(-self.burn_in // WINDOW), -(-self.draws // WINDOW)

    def masks(self, size: int) -> np.ndarray:
        """For each move of a window, the parameters that it changes."""
        sweep = np.ones((1, size), bool) if self.update == "block" else np.eye(size, dtype=bool)
        return np.tile(sweep, (WINDOW, 1))


@describes_functions(Walk)
def _proposal_calls(walk: Walk, arguments: Arguments) -> Calls:
    if walk.proposal is None:
        return []
    return [(walk.proposal, example_params(example_problem(arguments).family, arguments))]


def as_count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    if value > _MOST_COUNTED:
        raise ValueError(f"{name}={value:,} is over the limit of {_MOST_COUNTED:,}")
    return int(value)


def as_walk(
    draws: int = 5000, burn_in: int = 1000, update: str = "block", proposal: Any = None
) -> Walk:
    if update not in UPDATES:
        raise unknown_name("update", update, UPDATES)
    if isinstance(proposal, Mapping):
        for name, step in proposal.items():
            if not (isinstance(step, int | float | np.number) and 0 < step < math.inf):
                raise ValueError(f"the proposal's step for {name!r} must be positive, not {step!r}")
        proposal = Partial(normal_steps, {name: float(step) for name, step in proposal.items()})
    if proposal is not None and not callable(proposal):
        raise TypeError(
            "a proposal is a dict of step sizes by parameter name, or a function from the current "
            f"parameters to a dict of distributions, not {proposal!r}"
        )
    proposal = None if proposal is None else as_pytree(proposal)
    return Walk(as_count("draws", draws, 100), as_count("burn_in", burn_in, 0), update, proposal)


def normal_steps(steps: dict[str, Array], params: dict[str, Array]) -> dict[str, Any]:
    return {name: Normal(params.get(name, 0.0), step) for name, step in steps.items()}


class _State(NamedTuple):
    point: list[Array]
    height: Array
    values: list[Array]


class _Tuning(NamedTuple):
    center: Array
    cov: Array
    log_scale: Array
    """One for each move of a sweep."""


def run(
    walk: Walk, density: Density, peak: Peak, begin: Array, key: Array, reduce: Callable
) -> tuple[Any, Array]:
    """`reduce` of each kept window's draws, of shape (parameters, WINDOW); and acceptance rates.

    Each parameter's rate is that of the moves that change it.
    The tuned walk moves in the density's coordinates, and a user's on the natural scale.
    """
    size, tuned, (burn, kept) = len(begin), walk.proposal is None, walk.windows
    masks = walk.masks(size)
    moves = len(masks) // WINDOW
    if tuned:
        evaluate = density.staged()
    else:
        evaluate = stage(lambda values: [density.natural(values), *values], begin)
        begin = jnp.stack(density.values(list(begin)))

    def move(state: _State, inputs: tuple) -> tuple[_State, tuple]:
        noise, slack = inputs
        point: Any
        correction: Any = 0
        if tuned:
            point = [x + step for x, step in zip(state.point, noise, strict=True)]
        else:
            point, correction = _proposed(walk, density, state.point, *noise)
        height, *values = evaluate(point)
        accept = height + correction + slack > state.height
        trial = _State(point, height, values)
        state = jax.tree.map(lambda new, old: jnp.where(accept, new, old), trial, state)
        return state, (state.point, state.values, accept)

    def window(carry: tuple[_State, _Tuning], index: Array) -> tuple[Any, tuple[Any, Array]]:
        state, tuning = carry
        for_moves, for_tests = jax.random.split(jax.random.fold_in(key, index))
        if tuned:
            noise: Any = _increments(walk, tuning, peak.rival, for_moves)
        else:
            noise = jax.random.split(for_moves, (len(masks), size)), masks
        slack = standard_exponentials(for_tests, (len(masks),), begin.dtype)
        state, (points, values, accepted) = lax.scan(move, state, (noise, slack))
        rates = accepted.reshape(WINDOW, moves).mean(0, dtype=begin.dtype)
        if tuned:
            better = _retuned(tuning, jnp.stack(points), rates, index)
            tuning = jax.tree.map(lambda a, b: jnp.where(index < burn, a, b), better, tuning)
        return (state, tuning), (reduce(jnp.stack(values)[:, moves - 1 :: moves]), rates)

    height, *values = evaluate(begin)
    log_scale = jnp.full(moves, math.log(2.38 * math.sqrt(moves / size)), begin.dtype)
    tuning = _Tuning(peak.point, product(peak.root, peak.root.T), log_scale)
    start = _State(list(begin), height, values), tuning
    history = lax.scan(window, start, jnp.arange(burn + kept, dtype=jnp.int32))[1]
    reduced, rates = history
    return jax.tree.map(lambda x: x[burn:], reduced), jnp.broadcast_to(rates[burn:].mean(0), size)


def _increments(walk: Walk, tuning: _Tuning, rival: Array, key: Array) -> list[Array]:
    """A window's steps in each coordinate. They are odd in the noise, so the walk is symmetric."""
    size, scale = len(rival), jnp.exp(tuning.log_scale)
    masks = walk.masks(size)
    noise = jax.random.normal(key, (size, WINDOW), rival.dtype)
    if walk.update == "block":
        steps, signs = product(scale * jnp.linalg.cholesky(tuning.cov), noise), jnp.sign(noise[0])
    else:
        conditional = scale * lax.rsqrt(jnp.diagonal(inverse(tuning.cov)))
        steps, signs = conditional[:, None] * masks.T * noise.T.ravel(), jnp.sign(noise.T.ravel())
    leaps = np.arange(len(masks)) % _LEAP_EVERY == 0
    return list(steps + rival[:, None] * (leaps * signs))


def _retuned(tuning: _Tuning, points: Array, rates: Array, index: Array) -> _Tuning:
    """Move towards the draws' covariance, and the acceptance rate that suits a normal posterior."""
    count = (index + 1).astype(rates.dtype)
    away, share = points - tuning.center[:, None], 1 / (count + _TRUST)
    cov = tuning.cov + share * ((away[:, None] * away).mean(-1) - tuning.cov)
    aim = 0.234 + 0.206 * len(rates) / len(points)
    log_scale = tuning.log_scale + 3 * lax.rsqrt(count) * (rates - aim)
    return _Tuning(tuning.center + share * away.mean(-1), cov, log_scale)


def _proposed(
    walk: Walk, density: Density, values: list[Array], keys: Array, mask: Array
) -> tuple[list[Array], Array]:
    """A draw from the user's proposal, and Hastings's log q(old | new) - log q(new | old)."""
    forward = _offered(walk, density, values)
    drawn = [
        q.sample(key).astype(density.origin.dtype) for q, key in zip(forward, keys, strict=True)
    ]
    new = [jnp.where(*choice) for choice in zip(mask, drawn, values, strict=True)]
    pairs = zip(_offered(walk, density, new), values, forward, new, strict=True)
    ratios = jnp.stack([back.logpdf(old) - forth.logpdf(x) for back, old, forth, x in pairs])
    return new, jnp.where(mask, ratios, 0).sum()


def _offered(walk: Walk, density: Density, values: list[Array]) -> list[Distribution]:
    family, free = density.problem.family, density.problem.free
    offered = walk.proposal(density.problem.fixed | dict(zip(free, values, strict=True)))  # type: ignore[misc]
    if not isinstance(offered, Mapping):
        raise TypeError("the proposal must return a dict of distributions by parameter name")
    for name in offered.keys() - family.constraints.keys():
        raise unknown_name(f"{family.name} parameter in the proposal:", name, family.constraints)
    for name in free:
        if not isinstance(offered.get(name), Distribution) or offered[name].batch_shape:
            raise ValueError(f"the proposal must give one distribution, or a step, for {name!r}")
    return [offered[name] for name in free]
