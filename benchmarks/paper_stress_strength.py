"""examples/stress_strength.py beside the same study looped in NumPy and SciPy."""

import looped_papers as papers
import numpy as np
import timing
from scipy import optimize

NAMES = ["shape", "stress:scale", "strength:scale"]


def loss(method, shape, scale, x):
    z, n = (x / scale) ** shape, len(x)
    if method == "mle":
        return z.sum() - np.log(shape * z / x).sum()
    cdf, rank = -np.expm1(-z), np.arange(1, n + 1)
    if method == "mps":
        return -np.log(np.diff(cdf, prepend=0, append=1)).sum()
    if method == "lse":
        return np.sum((cdf - rank / (n + 1)) ** 2)
    return -np.mean((2 * rank - 1) * (np.log(cdf) - z[::-1]))


def by_scipy(true, row, sample):
    """`minimize` as it comes, from the true values, and the closed form of the reliability."""
    samples = [sample[name].time for name in ("stress", "strength")]

    def total(u):
        shape, *scales = np.exp(u)
        return sum(loss(row["method"], shape, *pair) for pair in zip(scales, samples, strict=True))

    shape, stress, strength = np.exp(optimize.minimize(total, np.log([true[x] for x in NAMES])).x)
    rates = np.arange(2, 5) * (stress / strength) ** shape
    return shape, stress, strength, 1 - np.prod(rates / (rates + 1))


if __name__ == "__main__":
    replicates = 20 if timing.arguments(__doc__).parse_args().quick else papers.REPLICATES
    _, wall, cpu = papers.cold("stress_strength", replicates)
    example = papers.example("stress_strength")
    study = example["simulate"](papers.LOOPED)
    sizes = dict(zip(study.table["n"].unique(), example["SIZES"], strict=True))
    each = papers.looped(study, by_scipy, sizes, [*NAMES, "R"])
    papers.report("stress_strength", wall, cpu, each * replicates)
