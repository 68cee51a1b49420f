"""The Metropolis runs of Kutlu and Köksal Babacan's study, against a NumPy loop over replicates.

Both take 6,000 steps of a two-parameter random walk for each sample. The loop is timed on a few
replicates of every cell and scaled up. It is given its proposal for nothing, and has the data's
logarithms and its random numbers ready beforehand; jaxweib's time includes its start and tuning.
"""

import math

import numpy as np
import timing

import jaxweib as jw

SETTINGS = [(2, 3), (2, 4), (3, 4), (4, 4)]
SIZES = [30, 50, 100]
PRIOR = {"shape": jw.Gamma(1.0, 1.0), "rate": jw.Gamma(2.0, 2.0)}
BURN_IN, DRAWS = 1000, 5000


def numpy_chain(x, start, root, rng):
    """The posterior means, by a walk in the logarithms of (shape, rate)."""
    n, logs = len(x), np.log(x)
    log_sum = float(logs.sum())

    def log_posterior(a, b):
        shape, rate = math.exp(a), math.exp(b)
        loglik = n * (a + b) - (shape + 1) * log_sum - rate * float(np.exp(-shape * logs).sum())
        return loglik - shape + b - rate / 2 + a + b

    steps = (rng.standard_normal((BURN_IN + DRAWS, 2)) @ root.T).tolist()
    slacks = rng.exponential(size=BURN_IN + DRAWS).tolist()
    a, b = map(math.log, start)
    height, chain = log_posterior(a, b), []
    for (da, db), slack in zip(steps, slacks, strict=True):
        trial = log_posterior(a + da, b + db)
        if trial + slack > height:
            a, b, height = a + da, b + db, trial
        chain.append((a, b))
    return np.exp(chain[BURN_IN:]).mean(0)


def main():
    quick = timing.arguments(__doc__).parse_args().quick
    sizes, replicates, timed = ([50], 64, 5) if quick else (SIZES, 500, 20)
    timing.machine()
    rng, method = np.random.default_rng(0), jw.Metropolis(PRIOR, draws=DRAWS, burn_in=BURN_IN)
    shape, rate = np.array(SETTINGS, float).T[:, :, None, None]
    ours = theirs = 0.0
    for n in sizes:
        x = (rng.exponential(size=(len(SETTINGS), replicates, n)) / rate) ** (-1 / shape)
        fits, seconds, compiling = timing.warm(
            lambda x=x: jw.fit(jw.InverseWeibullRate, x, method), repeats=2
        )
        assert np.all(fits.converged)
        means, spreads = (np.stack(list(d.values()), -1) for d in (fits.params, fits.stderr))
        roots = 1.7 * np.linalg.cholesky(fits.cov / (means[..., None] * means[..., None, :]))
        cases = list(zip(*(np.concatenate(a[:, :timed]) for a in (x, means, roots)), strict=True))
        looped, part = timing.once(lambda cases=cases: [numpy_chain(*c, rng) for c in cases])
        # Each chain is worth some 600 draws, so two means differ by about 0.06 deviations.
        gaps = (np.reshape(looped, (-1, timed, 2)) - means[:, :timed]) / spreads[:, :timed]
        assert np.abs(gaps).max() < 0.3 and abs(gaps.mean()) < 4 * 0.06 / math.sqrt(len(cases))
        loop = part * replicates / timed
        print(
            f"n = {n}: {means[..., 0].size:,} chains in {seconds:.2f} s "
            f"(compiling {compiling:.1f} s), NumPy loop {loop:.1f} s, {loop / seconds:.0f}x"
        )
        ours, theirs = ours + seconds, theirs + loop
    timing.verdict("The published study's MCMC against a NumPy loop", theirs / ours, 20)


if __name__ == "__main__":
    main()
