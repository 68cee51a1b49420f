"""How much of a posterior lies far from its draws.

With hardly any failures the likelihood levels off instead of vanishing. A vague prior can then
put most of the mass on a low, wide plain, which nothing that starts from the peak ever reaches.
"""

import numpy as np
from jax import Array

from jaxweib.bayes.density import Density
from jaxweib.inference.targets import Range
from jaxweib.runtime.rows import map_rows

_NEAR, _FAR = 1024, 8192
"""How many of the draws weigh the peak, and how many scattered points weigh the rest."""

_REACH = 9.0
"""The scattered points are even in s, at sinh(s) standard deviations: out to 4,000."""


def _height(density: Density, values: Array) -> Array:
    return density.natural(list(values))


def far_share(density: Density, draws: np.ndarray) -> float:
    """Roughly, the share of the mass outside the box around draws of shape (parameters, draws)."""
    problem, rng = density.problem, np.random.default_rng(0)
    constraints = [problem.family.constraints[name] for name in problem.free]
    ends = Range(*np.array([(x.lower, x.upper) for x in constraints], float).T)
    with np.errstate(all="ignore"):
        near = ends.to_real(draws.T)
        s = rng.uniform(-_REACH, _REACH, (_FAR, len(draws)))
        far = near.mean(0) + near.std(0) * np.sinh(s)
        values = ends.from_real(np.vstack([rng.choice(near, _NEAR), far]))
        heights = map_rows(_height, density, values.astype(problem.data.time.dtype))
        heights = heights - np.log(np.abs(ends.slope(values))).sum(1)

        # A log mass is the mean log density plus the entropy, which is at most a normal's.
        cov = np.atleast_2d(np.cov(near.T))
        entropy = np.linalg.slogdet(2 * np.pi * np.e * cov)[1] / 2
        inside = heights[:_NEAR].mean() + entropy
        cells = np.log(2 * _REACH * near.std(0) * np.cosh(s)).sum(1) - np.log(_FAR)
        beyond = ((far < near.min(0)) | (far > near.max(0))).any(1)
        odds = np.nansum(np.exp(heights[_NEAR:] + cells - inside)[beyond])
        return float(1 - 1 / (1 + odds))
