"""`jw.fit` beside SciPy and hand-derived Newton methods: batches, one sample, a huge sample."""

import subprocess
import sys

import numpy as np
import peers
from engine_jobs import Unprofiled
from every_pair import kinds
from timing import arguments, floor, machine, once, verdict, warm

import jaxweib as jw

HUGE = """
import resource, sys, time, numpy as np, jaxweib as jw
t = np.random.default_rng(0).weibull(1.5, int(sys.argv[1]))
times = []
for _ in range(3):
    start = time.perf_counter()
    assert jw.fit(jw.Weibull, t).converged
    times.append(time.perf_counter() - start)
unit = 1 if sys.platform == "darwin" else 1024
print(min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
"""


def batch(truth, samples, method="mle"):
    x = np.array(truth.sample(0, (samples, 50)))
    fits, seconds, compiling = warm(lambda: jw.fit(type(truth), x, method), repeats=7)
    print(
        f"\n{truth.name} by {method}, {samples:,} samples: {1e6 * seconds / samples:.2f} us a fit, "
        f"{np.mean(fits.converged):.1%} converged, {compiling:.1f} s to compile"
    )
    return x, fits, seconds / samples


def against_scipy(name, x, fits, ours, count, target):
    loglik, seconds = once(lambda: peers.loop("scipy", name, x[:count]))
    # SciPy's gengamma also admits a negative power, which is another family.
    converged = np.asarray(fits.converged[:count])
    shortfall = np.max((loglik - fits.loglik[:count])[converged])
    assert shortfall < 1e-7, f"SciPy found a better optimum, by {shortfall}"
    verdict(f"  against SciPy ({1e6 * seconds / count:,.0f} us)", seconds / count / ours, target)


def weibull(samples, count):
    x, fits, ours = batch(jw.Weibull(1.5, 2.0), samples)
    against_scipy("weibull", x, fits, ours, 4 * count, 7000)
    numba = peers.numba_newton()
    for label, peer, target in (("NumPy", peers.numpy_newton, 1), ("one-thread Numba", numba, 3)):
        loglik, seconds, _ = warm(lambda peer=peer: peer(x), repeats=3)
        np.testing.assert_allclose(fits.loglik, loglik, rtol=1e-9)
        seconds /= samples
        verdict(f"  against hand-derived {label} ({1e6 * seconds:.2f} us)", seconds / ours, target)
    fits, seconds, _ = warm(lambda: jw.fit(Unprofiled, x), repeats=7)
    np.testing.assert_allclose(fits.loglik, loglik, rtol=1e-9)
    print(f"  without the profiled scale: {1e6 * seconds / samples:.2f} us a fit")
    least = floor(x)
    verdict(f"  over the floor ({1e6 * least:.3f} us)", ours / least, 8, at_most=True)


def three_parameters(samples, count):
    least_squares = []
    for truth, target in (
        (jw.ExponentiatedWeibull(1.5, 2.0, 2.0), 10_000),
        (jw.GeneralizedGamma(1.5, 2.0, 2.0), 10_000),
    ):
        x, fits, ours = batch(truth, samples)
        against_scipy(truth.name, x, fits, ours, count, target)
        least_squares.append(batch(truth, samples, "lse")[2])
    ratio = least_squares[1] / least_squares[0]
    verdict("  over the exponentiated Weibull's", ratio, 10, at_most=True)


def neighbours(samples):
    """Jobs that should cost about as much as a like one."""
    truth = jw.Weibull(1.5, 2.0)
    squares = batch(truth, samples, "lse")[2]
    verdict("  over its LSE", batch(truth, samples, "lmoments")[2] / squares, 2, at_most=True)
    data = kinds(truth, samples)["intervals"]
    seconds = warm(lambda: jw.fit(jw.Weibull, data), repeats=7)[1] / samples
    job = f"\nweibull by mle from inspections ({1e6 * seconds:.2f} us), over its LSE"
    verdict(job, seconds / squares, 1.5, at_most=True)
    kumaraswamy, beta = (
        batch(family(1.5, 2.0, 2.0, 0.5), samples // 50, "lse")[2]
        for family in (jw.KumaraswamyWeibull, jw.BetaWeibull)
    )
    verdict("  over the Kumaraswamy-Weibull's", beta / kumaraswamy, 5, at_most=True)


def single_fits():
    rng = np.random.default_rng(0)
    samples = [rng.weibull(1.5, n) for n in range(10, 1001, 10)]
    fits, seconds = once(lambda: [jw.fit(jw.Weibull, t) for t in samples])
    assert all(fit.converged for fit in fits)
    print(f"\nThe first fits of 100 sizes from 10 to 1,000: {seconds:.1f} s")
    x = rng.weibull(1.5, (200, 50))
    ours = warm(lambda: [float(jw.fit(jw.Weibull, t).loglik) for t in x], repeats=3)[1]
    theirs = warm(lambda: peers.loop("scipy", "weibull", x), repeats=3)[1]
    verdict(f"One sample ({1e6 * ours / len(x):.0f} us) against SciPy", theirs / ours, 3)


def huge_sample(n):
    (small, _), (large, peak) = (
        map(float, subprocess.check_output([sys.executable, "-c", HUGE, str(size)]).split())
        for size in (n // 4, n)
    )
    print(f"\nOne sample of {n:,}: {large:.2f} s, {large / small:.1f} times that of a quarter")
    verdict("  peak memory", peak / 1e9, 2, " GB", at_most=True)


if __name__ == "__main__":
    shrink = 20 if arguments(__doc__).parse_args().quick else 1
    machine()
    huge_sample(10_000_000 // shrink)  # First: a child's peak memory starts from its parent's.
    single_fits()
    weibull(100_000 // shrink, 100 // shrink)
    three_parameters(10_000 // shrink, 100 // shrink)
    neighbours(100_000 // shrink)
