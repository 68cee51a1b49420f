"""A process that is already warm: `vmap` beside the batch, many sample sizes, and batches beside an
earlier commit. --jobs chooses among the three.
"""

import json
import tempfile
from pathlib import Path

import jax
import numpy as np
import timing

import jaxweib as jw

PAIRS = [
    (jw.Weibull(1.5, 2.0), "mle"),
    (jw.Weibull(1.5, 2.0), "lse"),
    (jw.Weibull(1.5, 2.0), "lmoments"),
    (jw.ExponentiatedWeibull(1.5, 2.0, 2.0), "mle"),
    (jw.ExponentiatedWeibull(1.5, 2.0, 2.0), "lse"),
    (jw.GeneralizedGamma(1.5, 2.0, 2.0), "mle"),
    (jw.OddWeibull(1.5, 2.0, 2.0), "lse"),
]
BATCHES = [(0, 100_000), (0, 2000), (0, 1000), (0, 100), (0, 1), (1, 16_000)]
BATCHES += [(3, 10_000), (3, 1), (4, 10_000), (4, 1000), (5, 10_000)]
"""The index of a pair, and a number of samples."""


def whole_fit(truth, x, method):
    fit = jw.fit(type(truth), x, method)
    return fit.loss, fit.status, fit.params, fit.stderr


def mapped(args):
    for truth, method in PAIRS[:1] if args.quick else PAIRS:
        x = np.array(truth.sample(0, (4096, 50)))

        def fit(x, truth=truth, method=method):
            return whole_fit(truth, x, method)

        calls = fit, jax.jit(fit), jax.jit(jax.vmap(fit))
        timed = [timing.warm(lambda x=x, call=call: call(x), 4) for call in calls]
        (batch, host, _), (_, jitted, _), (found, seconds, _) = timed
        both = (batch[1] == jw.Status.CONVERGED) & (found[1] == jw.Status.CONVERGED)
        assert np.mean(batch[1] == found[1]) > 0.999
        # The loss of an estimator that solves equations is 0.
        np.testing.assert_allclose(found[0][both], batch[0][both], rtol=1e-8, atol=1e-12)
        print(f"jit(vmap(fit)), {truth.name} by {method}: {1e6 * seconds / len(x):.1f} us a fit")
        timing.verdict("  over the batch under jit", seconds / jitted, 1.3, at_most=True)
        timing.verdict("  over the batch on all cores", seconds / host, 1.3, at_most=True)


def sizes(args):
    """It reads the memory from Linux's /proc."""
    rng, count = np.random.default_rng(0), 20 if args.quick else 500
    for done, n in enumerate(range(10, 10 + count), 1):
        fit = jw.fit(jw.Weibull, rng.weibull(1.5, n))
        limits = fit.interval("shape", method="bootstrap")
        assert limits.lower < fit.params["shape"] < limits.upper
        if done % (count // 10) == 0:
            maps = len(Path("/proc/self/maps").read_text().splitlines())
            kilobytes = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])
            print(f"after {done} bootstraps of new sizes: {maps} maps, {kilobytes // 1024} MB")


def batches_child(quick):
    results = []
    for pair, samples in BATCHES[2:4] if quick else BATCHES:
        truth, method = PAIRS[pair]
        x = np.array(truth.sample(0, (samples, 50) if samples > 1 else 50))
        fit, seconds, _ = timing.warm(lambda x=x, t=truth, m=method: jw.fit(type(t), x, m), 15)
        job = f"{truth.name} by {method}, {samples:,} samples"
        results.append([job, seconds, float(np.median(np.asarray(fit.loss)))])
    return results


def batches(args):
    child = [Path(__file__).resolve(), "--child", *["--quick"] * args.quick]
    with tempfile.TemporaryDirectory() as folder:
        versions = timing.two_versions(folder, args.commit)
        runs = [json.loads(timing.process(child, x / "cache", x)[0]) for x in versions * 2]
    for results in zip(*runs, strict=True):
        jobs, seconds, losses = zip(*results, strict=True)
        np.testing.assert_allclose(losses, losses[0], rtol=1e-7)
        before, now = min(seconds[::2]), min(seconds[1::2])
        job = f"{jobs[0]}: before {1e3 * before:.2f} ms, now {1e3 * now:.2f} ms"
        timing.verdict(job, now / before, 1, at_most=True)


JOBS = {"sizes": sizes, "vmap": mapped, "batches": batches}

if __name__ == "__main__":
    parser = timing.arguments(__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--commit", default=timing.FIRST_RELEASE, help="the one to compare with")
    parser.add_argument("--child", action="store_true", help="how the script calls itself")
    args = parser.parse_args()
    if args.child:
        print(json.dumps(batches_child(args.quick)))
    else:
        timing.machine()
        for name in args.jobs:
            JOBS[name](args)
