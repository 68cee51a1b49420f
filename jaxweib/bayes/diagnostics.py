"""Diagnostics of draws of shape (chains, draws), after Vehtari et al. (2021).

They are written in NumPy so that a chain is judged even where ArviZ is not installed.
"""

import numpy as np

from jaxweib.numerics import scipy_special

MOST_RHAT = 1.01
LEAST_ESS = 400


def autocovariance(chains: np.ndarray) -> np.ndarray:
    """Of each chain, at every lag."""
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(1, keepdims=True), 2 * length)
    return np.fft.irfft(np.abs(spectrum) ** 2)[:, :length] / length


def rhat(chains: np.ndarray) -> float:
    """Split R-hat on ranks: the worse of that of the draws and that of their spread."""
    halves = _halves(chains)
    spreads = np.abs(halves - np.median(halves))
    return max(_reduction(_normal_scores(halves)), _reduction(_normal_scores(spreads)))


def ess(chains: np.ndarray) -> float:
    """The bulk effective sample size."""
    return _effective(_normal_scores(_halves(chains)))


def mcse(chains: np.ndarray) -> float:
    """The Monte Carlo standard error of the mean; NaN if the chains never moved."""
    unit = np.ptp(chains)
    if not unit > 0:
        return np.nan
    scaled = (chains - chains[0, 0]) / unit
    return unit * scaled.std(ddof=1) / np.sqrt(_effective(_halves(scaled)))


def _halves(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    _, position, ties = np.unique(x.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[position]
    return scipy_special.ndtri((ranks - 3 / 8) / (x.size + 1 / 4)).reshape(x.shape)


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """Within the chains, and over all of them."""
    within = chains.var(1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(1).var(ddof=1)


def _reduction(chains: np.ndarray) -> float:
    within, pooled = _variances(chains)
    return float(np.sqrt(pooled / within)) if np.ptp(chains, axis=1).any() else np.inf


def _effective(chains: np.ndarray) -> float:
    """By Geyer's initial monotone sequence."""
    if not np.ptp(chains) > 0:
        return 1.0
    within, pooled = _variances(chains)
    correlation = 1 - (within - autocovariance(chains).mean(0)) / pooled
    correlation[0] = 1
    pairs = correlation[: len(correlation) // 2 * 2].reshape(-1, 2).sum(1)
    end = int(np.argmin(np.append(pairs, 0) > 0))
    last = max(correlation[2 * end], 0) if end < len(pairs) else 0
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
