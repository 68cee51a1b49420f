"""A process that is already warm: `vmap` beside the batch, many sample sizes, and batches beside an
earlier commit. --jobs chooses among them.
"""

import functools
import importlib
import sys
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
BATCHES = [(0, 100_000), (0, 1000), (0, 1), (1, 16_000)]
BATCHES += [(3, 10_000), (4, 10_000), (4, 1000), (5, 10_000)]
"""The index of a pair, and a number of samples."""

SEARCHES = [
    (jw.Weibull3(2.5, 2.0, 1.0), "lse", 16_384),
    (jw.OddWeibull(2.0, 3.0, 0.7), "mle", 16_384),
    (jw.TruncatedWeibullRayleigh(2.0, 1.5, 2.0), "lse", 2048),
]
"""Jobs with many starts."""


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
        limits = fit.interval("shape", method="bootstrap", draws=999)
        assert limits.lower < fit.params["shape"] < limits.upper
        if done % (count // 10) == 0:
            maps = len(Path("/proc/self/maps").read_text().splitlines())
            kilobytes = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])
            print(f"after {done} bootstraps of new sizes: {maps} maps, {kilobytes // 1024} MB")


def beside_earlier(args, jobs, target):
    """The two versions take turns in one process, since the machine's own speed drifts."""
    with tempfile.TemporaryDirectory() as folder:
        then = timing.two_versions(folder, args.commit)[0]
        for path in (then / "jaxweib").rename(then / "earlier").rglob("*.py"):
            path.write_text(path.read_text("utf-8").replace("jaxweib", "earlier"), "utf-8")
        sys.path.insert(0, str(then))
        versions = importlib.import_module("earlier"), jw
        for truth, method, samples in jobs:
            x = np.array(truth.sample(0, (samples, 50) if samples > 1 else 50))
            calls = [functools.partial(v.fit, truth.name, x, method) for v in versions]
            old, new = (call() for call in calls)
            both = old.converged & new.converged
            equal = np.abs(new.loss / old.loss - 1) < 1e-7
            assert np.sum(equal & both) > 0.9 * np.sum(both), "the versions' losses differ"
            kept = new.converged & (new.loss <= old.loss + 1e-7 * np.abs(old.loss))
            lost = np.mean(old.converged & ~kept)
            assert lost <= 0.005, f"{lost:.2%} of the samples have lost their optimum"
            before, now = np.min([[timing.once(call)[1] for call in calls] for _ in range(7)], 0)
            job = f"{truth.name} by {method}, {samples:,} samples: before {1e3 * before:.2f} ms"
            timing.verdict(f"{job}, now {1e3 * now:.2f} ms, {lost:.2%} worse", before / now, target)


def batches(args):
    jobs = [(*PAIRS[pair], samples) for pair, samples in BATCHES]
    beside_earlier(args, jobs[1:3] if args.quick else jobs, 1)


def searches(args):
    beside_earlier(args, [(*SEARCHES[0][:2], 100)] if args.quick else SEARCHES, 3)


JOBS = {"sizes": sizes, "vmap": mapped, "batches": batches, "searches": searches}

if __name__ == "__main__":
    parser = timing.arguments(__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--commit", default=timing.FIRST_RELEASE, help="the one to compare with")
    args = parser.parse_args()
    timing.machine()
    for name in args.jobs:
        JOBS[name](args)
