"""The posterior of one quantity, or of an array of them: from weighted points, or by expansion."""

import dataclasses

import numpy as np

from jaxweib.bayes.lindley import Terms
from jaxweib.bayes.losses import Loss
from jaxweib.inference.intervals.shortest import shortest
from jaxweib.numerics import scipy_special

_RAREST, _MOST_FROM_RAREST = 1e-3, 0.25
"""An average is unsettled if this share of the draws supplies more than that share of it."""

_MOST_FROM_FRINGE = 1e-4


@dataclasses.dataclass(frozen=True)
class Cloud:
    """A quantity's values at the draws of chains, or at the nodes of a quadrature.

    Attributes:
        values: With the points along the last axis.
        weights: They add up to 1.
        fringe: Which nodes lie at the rim of the quadrature; None for draws.
    """

    values: np.ndarray
    weights: np.ndarray
    fringe: np.ndarray | None

    def estimate(self, loss: Loss) -> np.ndarray:
        if loss.exponential:
            return loss.inverse(
                scipy_special.logsumexp(loss.exponent(self.values), -1, self.weights)
            )
        return self.quantile(0.5) if loss.name == "absolute" else self.values @ self.weights

    def settled(self, loss: Loss) -> bool:
        """Whether the expectation behind an estimate rests on more than the furthest points."""
        if loss.name == "absolute":
            return True
        if loss.exponential:
            exponents = loss.exponent(self.values) + np.log(self.weights)
            terms = np.exp(exponents - np.nan_to_num(exponents.max(-1, keepdims=True)))
        else:
            terms = np.abs(self.values) * self.weights
        if self.fringe is not None:
            far, most = terms[..., self.fringe], _MOST_FROM_FRINGE
        else:
            far = np.sort(terms)[..., -max(int(_RAREST * len(self.weights)), 1) :]
            most = _MOST_FROM_RAREST
        return bool(np.all(far.sum(-1) <= most * terms.sum(-1)))

    def spread(self) -> np.ndarray:
        away = self.values - (self.values @ self.weights)[..., None]
        unit = np.maximum(np.abs(away) @ self.weights, np.finfo(float).tiny)
        return unit * np.sqrt((away / unit[..., None]) ** 2 @ self.weights)

    def quantile(self, p: float | np.ndarray) -> np.ndarray:
        def of_one(values: np.ndarray) -> np.ndarray:
            order = np.argsort(values)
            weights = self.weights[order]
            found = np.interp(p, np.cumsum(weights) - weights / 2, values[order])
            return np.where(np.isnan(values).any(), np.nan, found)

        return np.apply_along_axis(of_one, -1, self.values)

    def shortest(self, level: float) -> np.ndarray:
        below = np.linspace(0, 1 - level, 2001)
        lower, upper = np.split(self.quantile(np.concatenate([below, below + level])), 2, -1)
        return shortest(lower, upper)


@dataclasses.dataclass(frozen=True)
class Series:
    """Lindley's terms for a quantity.

    Its quantiles follow by the Cornish-Fisher expansion, and are NaN where that turns back.
    """

    terms: Terms

    def estimate(self, loss: Loss) -> np.ndarray:
        return self.terms.estimate(loss)

    def settled(self, loss: Loss) -> bool:
        return True

    def spread(self) -> np.ndarray:
        return self.terms.spread

    def quantile(self, p: float) -> np.ndarray:
        (value, shift, spread, skew), z = self.terms, scipy_special.ndtri(p)
        rising = spread + 2 * skew * z >= 0
        return np.where(rising, value + shift + spread * z + skew * (z * z - 1), np.nan)

    def shortest(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        # Equal heights at the two ends move both by the distance from the median to the mode.
        to_mode = -2 * self.terms.skew
        return self.quantile((1 - level) / 2) + to_mode, self.quantile((1 + level) / 2) + to_mode
