"""Where a posterior's mass lies: the start of every chain, and the centre of the quadrature.

The peak is sought in unconstrained coordinates, Jacobian included. There a proper posterior has
one even when the likelihood has no interior maximum.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.staging import Staged, stage
from jaxweib.bayes.density import Density
from jaxweib.estimators.minimiser import starting_points
from jaxweib.numerics.matrices import inverse
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.solvers.search import minimum_from
from jaxweib.solvers.status import Status

_PROBES = 2048
"""How many points are tried in search of one where the prior is not zero."""

_NEGLIGIBLE_PEAK = 9.0
"""A second peak whose log mass is this far below the first's does not count."""


class Peak(NamedTuple):
    """A normal approximation in the coordinates of a `Density`.

    Attributes:
        point: The peak with the most mass, or else the best point seen.
        values: The free parameters there.
        root: The Cholesky factor of the covariance.
        rival: The way from `point` to a second peak, or zeros.
        begin: The user's start if it has any density, else `point`.
        found: Whether any point with a positive density was seen.
        interior: Whether `point` is a true peak.
    """

    point: Array
    values: Array
    root: Array
    rival: Array
    begin: Array
    found: Array
    interior: Array


def find_peak(density: Density, jacobian: Any = 1, skip: Any = False) -> Peak:
    """Climb from each of the model's starts. With `jacobian` 0, to the natural-scale mode."""
    problem, dtype = density.problem, density.origin.dtype
    size = jnp.maximum(problem.data.failures, 1)

    def objective(u: list[Array]) -> list[Array]:
        height, *values = density.evaluate(u, jacobian)
        edge = density.chart.at_edge(problem.fixed | dict(zip(problem.free, values, strict=True)))
        return [-height / size, edge]

    staged = stage(objective, density.origin)
    starts = jax.vmap(density.from_chart)(starting_points(problem, density.chart)).astype(dtype)
    starts = jnp.where(skip, jnp.nan, starts)
    first = _possible_point(staged, starts, skip)
    starts = starts.at[0].set(first)
    ends = jax.vmap(lambda start: minimum_from(start, staged))(starts)

    interior, identity = ends.status == Status.CONVERGED, jnp.eye(len(first), dtype=dtype)
    precision = size * jnp.where(interior[:, None, None], ends.hessian, identity)
    roots = jnp.linalg.cholesky(inverse(precision))
    height = jnp.where(ends.value < jnp.inf, -size * ends.value, -jnp.inf)
    mass = height + jacobian * jnp.log(jnp.diagonal(roots, axis1=1, axis2=2)).sum(-1)
    # As in a fit, an interior mode is preferred to a density that is unbounded at an edge.
    passed_over = (jacobian == 0) & interior.any() & ~interior
    mass = jnp.where(jnp.isnan(mass) | passed_over, -jnp.inf, mass)
    best = jnp.argmax(mass)
    point = ends.point[best]

    ways = ends.point - point
    apart = (ways[:, :, None] * precision[best] * ways[:, None, :]).sum((1, 2)) > 1
    rivals = jnp.where(interior & apart, mass, -jnp.inf)
    rival = jnp.where(rivals.max() > mass[best] - _NEGLIGIBLE_PEAK, ways[jnp.argmax(rivals)], 0)
    values, begin = jnp.stack(density.values(list(point))), first if problem.start else point
    return Peak(point, values, roots[best], rival, begin, mass[best] > -jnp.inf, interior[best])


@program(least=Effort.LIGHT)
def compiled_peak(density: Density, jacobian: float) -> Peak:
    return find_peak(density, jacobian)


def _possible_point(objective: Staged, starts: Array, skip: Any) -> Array:
    """The first of the starts, or of ever wider probes around them, with a positive density."""
    scatter = np.random.default_rng(0).standard_normal((_PROBES, starts.shape[1]))
    scatter *= np.geomspace(0.3, 12, _PROBES)[:, None]
    scatter[: len(starts)] = 0

    def probe(i: Array) -> Array:
        return jnp.nan_to_num(starts[i % len(starts)]) + jnp.asarray(scatter, starts.dtype)[i]

    def advance(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        i = carry[0] + 1
        return i, (objective(probe(i))[0] < jnp.inf) | (i == _PROBES - 1)

    first = jnp.int32(-1), jnp.bool(skip)
    last, _ = lax.while_loop(lambda carry: ~carry[1], advance, first)
    return jnp.where(skip, jnp.nan, probe(last))


def scattered(peak: Peak, density: Density, key: Array, chain: Array) -> Array:
    """A start for one of several chains: wider than the posterior, and on both of its peaks.

    Only so can R-hat tell that the chains have forgotten where they began.
    """
    if density.problem.start:
        return peak.begin
    center = peak.point + (chain % 2) * peak.rival
    noise = jax.random.normal(key, center.shape, center.dtype)
    trials = center + jnp.array([0, 2, 1, 0.3], center.dtype)[:, None] * (peak.root @ noise)
    heights = jax.vmap(lambda u: density.evaluate(list(u))[0])(trials)
    # Far down a steep side, a chain would spend its burn-in coming back.
    sound = heights[1:] > heights[0] - 8 * len(center)
    return jnp.where(sound.any(), trials[1 + jnp.argmax(sound)], center)
