"""The posterior of up to three parameters by a lattice rule.

The unit cube is mapped onto the coordinates so that the density fades smoothly to nothing at its
faces. An equal-weight rule then converges faster than any power. A lattice does so as a grid would,
and no two of its nodes share a coordinate, which quantiles need.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxweib.bayes.density import Density
from jaxweib.bayes.peaks import Peak
from jaxweib.runtime.rows import map_rows

POINTS = {1: 2**14, 2: 2**16, 3: 2**18}

_GENERATOR = np.array([1, 182667, 469891])
"""Of Cools, Kuo and Nuyens (2006): good for any power of 2 up to 2^20, so alternate nodes form a
coarser rule."""

_REACH = 4.5
"""The nodes are even in s, at sinh(s) standard deviations from the centre: out to 45."""

_FRINGE, _FAINT, _DROPPED = 0.9, 1e-30, 1e-45
_GOOD_ENOUGH, _PASSES = 1e-4, 3


class Nodes(NamedTuple):
    """The nodes that have any weight.

    Attributes:
        values: The free parameters, of shape (parameters, nodes).
        fringe: Whether a node is at the rim: of the cube, or of the nodes that are kept.
        errors: How far each mean moves when every other node is left out.
        roughness: The most that the mass, or a coordinate's mean in standard deviations, does.
    """

    values: np.ndarray
    weights: np.ndarray
    fringe: np.ndarray
    errors: np.ndarray
    roughness: float


def _height(density: Density, u: Array) -> list[Array]:
    return density.staged()(u)


def integrate(density: Density, peak: Peak, points: int) -> Nodes:
    """Lay the lattice over the peak. If that is too rough, again over the moments just found."""
    size, index = len(peak.point), np.arange(points)
    s = _REACH * ((2 * (index[:, None] * _GENERATOR[:size] % points) + 1) / points - 1)
    z, log_width = np.sinh(s), np.log(np.cosh(s)).sum(1)
    center, root = np.asarray(peak.point, float), np.asarray(peak.root, float)
    if np.any(peak.rival):
        rival = np.asarray(peak.rival)
        center, root = (
            center + rival / 2,
            np.linalg.cholesky(root @ root.T + np.outer(rival, rival) / 4),
        )
    tries = []
    for _ in range(_PASSES):
        u = center + z @ root.T
        heights, *values = map_rows(_height, density, u.astype(peak.point.dtype))
        weights = np.exp(heights + log_width - (heights + log_width).max())
        kept = weights > _DROPPED
        fringe = ((np.abs(s) > _FRINGE * _REACH).any(1) | (weights < _FAINT))[kept]
        u, weights = u[kept], weights[kept] / weights.sum()
        signed = weights * (1 - 2 * (index[kept] % 2))
        center = weights @ u
        cov = (u - center).T * weights @ (u - center) + 1e-4 * root @ root.T
        moves = np.abs(signed @ (u - center)) / np.sqrt(np.diagonal(cov))
        roughness = max(abs(signed.sum()), moves.max(), weights[fringe].sum())
        natural = np.array(values, float)[:, kept]
        errors = np.abs((natural - (natural @ weights)[:, None]) @ signed)
        tries.append(Nodes(natural, weights, fringe, errors, float(roughness)))
        if roughness < _GOOD_ENOUGH:
            break
        root = np.linalg.cholesky(cov)
    return min(tries, key=lambda nodes: nodes.roughness)
