"""A Weibull bootstrap and a bootstrap Anderson-Darling test, beside SciPy's.

SciPy's cost is proportional to its refits, so it is timed on fewer unless --full is given.
"""

import numpy as np
import timing
from scipy import stats

import jaxweib as jw

SAMPLE = 100 * np.random.default_rng(0).weibull(1.5, 50)


def report(job, ours, compiling, theirs, draws, peer_draws, target):
    scaled = theirs * draws / peer_draws
    print(f"{job}, {draws:,} refits of {len(SAMPLE)} observations")
    print(f"  jaxweib {ours * 1e3:9.1f} ms, after {compiling:.1f} s of compilation")
    print(f"  SciPy   {scaled * 1e3:9.1f} ms, from {theirs:.1f} s for {peer_draws:,} refits")
    timing.verdict("  against SciPy", scaled / ours, target)


def agree(what, ours, theirs, tolerance):
    if not np.all(np.abs(np.subtract(ours, theirs)) <= tolerance):
        raise SystemExit(f"the {what} differ: {ours} and {theirs}")


def bootstrap(draws, peer_draws):
    def ours():
        fit = jw.fit(jw.Weibull, SAMPLE)
        return fit.interval(
            "shape", method="bootstrap", kind="percentile", resample=True, draws=draws
        )

    def theirs():
        def shape(x):
            return stats.weibull_min.fit(x, floc=0)[0]

        options = {"method": "percentile", "vectorized": False, "rng": 0}
        return stats.bootstrap([SAMPLE], shape, n_resamples=peer_draws, **options)

    limits, seconds, compiling = timing.warm(ours)
    peer, peer_seconds = timing.once(theirs)
    # The standard error of a 2.5% point: 2.7 deviations over the root of the draws, and more in
    # the long upper tail of a shape.
    error = 4 * peer.standard_error * np.sqrt(1 / draws + 1 / peer_draws)
    agree("limits", limits, peer.confidence_interval, 4 * error)
    report("Bootstrap interval", seconds, compiling, peer_seconds, draws, peer_draws, 500)


def anderson_darling(draws, peer_draws):
    def theirs():
        options = {"known_params": {"loc": 0}, "statistic": "ad", "rng": 0}
        return stats.goodness_of_fit(stats.weibull_min, SAMPLE, n_mc_samples=peer_draws, **options)

    test, seconds, compiling = timing.warm(lambda: jw.gof(jw.fit(jw.Weibull, SAMPLE), draws).ad)
    peer, peer_seconds = timing.once(theirs)
    agree("statistics", test.statistic, peer.statistic, 1e-3)
    error = np.sqrt(test.pvalue * (1 - test.pvalue) * (1 / draws + 1 / peer_draws))
    agree("p-values", test.pvalue, peer.pvalue, 4 * error)
    report("Anderson-Darling test", seconds, compiling, peer_seconds, draws, peer_draws, 300)


if __name__ == "__main__":
    parser = timing.arguments(__doc__)
    parser.add_argument("--full", action="store_true", help="give SciPy all the refits too")
    args = parser.parse_args()
    timing.machine()
    peer_draws = 200 if args.quick else 10_000 if args.full else 3_000
    bootstrap(10_000, peer_draws)
    anderson_darling(10_000, peer_draws)
