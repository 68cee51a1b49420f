"""A wind atlas: 360,000 tables of 30 bins, by moments and by maximum likelihood.

    python benchmarks/grids.py [--quick]

The peak memory is that of the whole process, data included, after the fits by moments alone.
"""

import resource
import sys

import numpy as np
from scipy import optimize, special, stats
from timing import arguments, machine, once, verdict

import jaxweib as jw

EDGES = np.arange(31.0)
HOURS = 8760


def simulated(tables):
    """A year of hourly speeds at each site, counted into bins of 1 m/s."""
    rng = np.random.default_rng(0)
    shape, scale = rng.uniform(1.6, 2.8, (tables, 1)), rng.uniform(5, 10, (tables, 1))
    shares = -np.diff(np.exp(-((EDGES / scale) ** shape)))
    return jw.Data.intervals(EDGES[:-1], EDGES[1:], count=rng.multinomial(HOURS, shares))


def moments_by_scipy(count):
    middles = (EDGES[:-1] + EDGES[1:]) / 2
    mean, square = (np.average(middles**k, weights=count) for k in (1, 2))

    def gap(shape):
        return special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - square / mean**2

    shape = optimize.brentq(gap, 0.5, 20, xtol=1e-13)
    return shape, mean / special.gamma(1 + 1 / shape)


def mle_by_scipy(count):
    def loss(point):
        shares = -np.diff(stats.weibull_min.sf(EDGES, point[0], scale=point[1]))
        return -special.xlogy(count, shares).sum()

    return optimize.minimize(loss, [2, 7], method="Nelder-Mead", options={"xatol": 1e-8}).x


def check(fits, by_scipy):
    assert fits.converged.all()
    for i in np.linspace(0, len(fits) - 1, 5).astype(int):
        found = [fits.params[name][i] for name in ("shape", "scale")]
        np.testing.assert_allclose(found, by_scipy(fits.data.count[i]), rtol=1e-6)


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main(quick):
    machine()
    tables = 3_600 if quick else 360_000
    data = simulated(tables)

    def fitted(method):
        """With the standard errors, which a batch may leave until they are read."""
        fits = jw.fit(jw.Weibull, data, method)
        return fits, fits.stderr

    check(fitted("moments")[0], moments_by_scipy)
    memory = peak_gigabytes()
    check(fitted("mle")[0], mle_by_scipy)
    times = {"moments": [], "mle": []}
    for _ in range(5):
        for method, taken in times.items():
            taken.append(once(lambda method=method: fitted(method))[1])
    best = {method: min(taken) for method, taken in times.items()}
    for method, seconds in best.items():
        print(f"{tables:,} tables by {method}, with standard errors: {seconds:.2f} s")
    verdict("peak memory by moments", memory, 2, " GB", at_most=True)
    verdict("moments over maximum likelihood", best["moments"] / best["mle"], 1, at_most=True)


if __name__ == "__main__":
    main(arguments(__doc__.partition("\n")[0]).parse_args().quick)
