"""Sample moments that can be merged, so that replicates stream through in chunks."""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """For each of several series: its length, its mean, and sums of powers about that mean."""

    size: np.ndarray
    mean: np.ndarray
    m2: np.ndarray
    m3: np.ndarray
    m4: np.ndarray

    @classmethod
    def of(cls, series: list[np.ndarray]) -> "Moments":
        rows = []
        with np.errstate(all="ignore"):
            for x in series:
                mean = x.mean() if len(x) else 0.0
                d = x - mean
                square = d * d
                sums = square.sum(), (square * d).sum(), (square * square).sum()
                rows.append((len(x), mean, *sums))
        return cls(*np.array(rows, float).reshape(-1, len(cls._fields)).T)

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both sets of series joined, by the pairwise update (Chan; Pebay)."""
        a, b, size = self, other, self.size + other.size
        with np.errstate(all="ignore"):
            p, q, d = a.size / size, b.size / size, b.mean - a.mean
            cross = size * p * q * d * d
            m3 = a.m3 + b.m3 + cross * d * (p - q) + 3 * d * (p * b.m2 - q * a.m2)
            m4 = a.m4 + b.m4 + cross * d * d * (p * p - p * q + q * q)
            m4 += 6 * d * d * (p * p * b.m2 + q * q * a.m2) + 4 * d * (p * b.m3 - q * a.m3)
            mean = np.where(np.isfinite(d), a.mean + q * d, a.mean + b.mean)
            both = np.array([size, mean, a.m2 + b.m2 + cross, m3, m4])
        return Moments(*np.where(a.size == 0, b, np.where(b.size == 0, a, both)))

    def average(self) -> tuple[np.ndarray, np.ndarray]:
        """The means, and their standard errors."""
        with np.errstate(all="ignore"):
            error = np.sqrt(self.m2 / (self.size * (self.size - 1)))
        return np.where(self.size > 0, self.mean, np.nan), error

    def variance(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean squared deviations, and their standard errors, with no appeal to normality."""
        with np.errstate(all="ignore"):
            variance = np.where(self.size > 1, self.m2 / self.size, np.nan)
            spread = np.maximum(self.m4 / self.size - variance**2, 0)
            return variance, np.sqrt(spread / (self.size - 1))


class Comoments(NamedTuple):
    """For each of several pairs of series: their length, their means, and their sum of products."""

    size: np.ndarray
    first: np.ndarray
    second: np.ndarray
    cross: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray) -> "Comoments":
        """From two matrices, with a row for each series."""
        size = np.full(len(first), float(first.shape[1]))
        with np.errstate(all="ignore"):
            a, b = (x.sum(1) / np.maximum(size, 1) for x in (first, second))
            return cls(size, a, b, ((first - a[:, None]) * (second - b[:, None])).sum(1))

    def merged(self, other: "Comoments") -> "Comoments":
        size = self.size + other.size
        with np.errstate(all="ignore"):
            share = other.size / np.maximum(size, 1)
            a, b = other.first - self.first, other.second - self.second
            cross = self.cross + other.cross + self.size * share * a * b
            return Comoments(size, self.first + share * a, self.second + share * b, cross)

    def about(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The sums of products about other centres than the means."""
        return self.cross + self.size * (self.first - first) * (self.second - second)
