"""The engines beside an earlier release: the wait before a job runs, and its time once it is warm.

Each job runs in a new process with an empty cache, once on each version. The two must give the same
statuses, and this version's losses must be no worse. --jobs chooses among the groups of jobs.
"""

import tempfile
from pathlib import Path

import numpy as np
import timing

PAIRS = [
    ("weibull", "mle"),
    ("weibull", "lse"),
    ("exponentiated_weibull", "mle"),
    ("generalized_gamma", "mle"),
    ("inverse_weibull", "mps"),
]

MOST_DIFFERENT = 1e-3
"""The share of samples that may end otherwise: some lie on the edge of having an optimum."""


def measured(package, job, engine=None):
    with tempfile.TemporaryDirectory() as folder:
        script, output = Path(__file__).with_name("engine_jobs.py"), Path(folder, "found.npz")
        timing.process([script.resolve(), job[0], output, *job[1:]], folder, package, engine)
        with np.load(output) as found:
            return dict(found)


def differences(old, new):
    if "figures" in old:
        np.testing.assert_allclose(new["figures"], old["figures"], 2e-3, 1e-9)
        return ""
    statuses = np.ravel(old.get("status", 0) != new.get("status", 0))
    converged = (old.get("status", 0) == 0) & (new.get("status", 0) == 0)
    gap = np.ravel(np.where(converged, new["loss"] - old["loss"], 0) / (1 + np.abs(old["loss"])))
    counts = statuses.sum(), (gap > 1e-9).sum(), (gap < -1e-9).sum()
    assert max(counts) <= MOST_DIFFERENT * len(gap), counts
    return "; {} statuses differ, {} losses are worse and {} better".format(*counts)


def compared(*job, engine=None, first="wait"):
    """The two versions' waits and warm times."""
    if job not in BEFORE:
        BEFORE[job] = measured(THEN, job)
    old, new = BEFORE[job], measured(NOW, job, engine)
    print(
        f"{' '.join(map(str, job))}: {first} {old[first]:.2f} s, now {new[first]:.2f}; "
        f"warm {1e3 * old['warm']:.3g} ms, now {1e3 * new['warm']:.3g}{differences(old, new)}",
        flush=True,
    )
    return np.array([[old[first], old["warm"]], [new[first], new["warm"]]])


def gains(times):
    return times[0] / times[1]


def batches():
    times = np.array([compared("batch", *pair, 40_000 // SHRINK) for pair in PAIRS])
    wait, warm = np.mean([gains(x) for x in times], 0)
    timing.verdict("  the wait, the mean of the five ratios", wait, 6)
    timing.verdict("  warm", warm, 2)
    print("  the ratios of the total times: {:.3g} and {:.3g}".format(*gains(times.sum(0))))
    times = [compared("batch_after_imports", *pair, 40_000 // SHRINK, 2) for pair in PAIRS]
    print(f"  the wait, with jaxopt imported before: {np.mean([gains(x)[0] for x in times]):.3g}")
    compared("batch", "unprofiled", "mle", 40_000 // SHRINK)


def small_jobs():
    timing.verdict("  one warm fit", gains(compared("one_fit"))[1], 3)
    timing.verdict("  1,000 warm fits", gains(compared("batch", "weibull", "mle", 1000, 200))[1], 5)


def study():
    times = compared("users_study", 1000 // SHRINK, first="first")
    timing.verdict("  a user's family by six estimators at three sizes, cold", gains(times)[0], 3)


def no_slower():
    for job in (
        ("under_jit", "weibull", "mle", 40_000 // SHRINK),
        ("under_jit", "exponentiated_weibull", "lse", 10_000 // SHRINK),
        ("gradient", "weibull", "mle", 10_000 // SHRINK),
        ("regression", 1000, 3),
        ("regression", 100_000 // SHRINK, 8),
        ("regression", 100_000 // SHRINK, 40),
        ("huge_sample", "weibull", "mle", 10_000_000 // SHRINK),
        ("huge_sample", "exponentiated_weibull", "mle", 1_000_000 // SHRINK),
        ("huge_sample", "weibull", "lse", 1_000_000 // SHRINK),
    ):
        timing.verdict("  warm", gains(compared(*job))[1], 1)


def on_xla():
    jobs = [("batch", *pair, 40_000 // SHRINK) for pair in PAIRS]
    for job in (*jobs, ("batch", "weibull", "mle", 1000, 200), ("one_fit",)):
        wait, warm = 1 / gains(compared(*job, engine="xla"))
        timing.verdict("  with JAXWEIB_ENGINE=xla, the wait", wait, 2, at_most=True)
        timing.verdict("  warm", warm, 2, at_most=True)


JOBS = {job.__name__: job for job in (batches, small_jobs, study, no_slower, on_xla)}

if __name__ == "__main__":
    parser = timing.arguments(__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--commit", default=timing.BEFORE_NATIVE, help="the one to compare with")
    args = parser.parse_args()
    SHRINK, BEFORE = 10 if args.quick else 1, {}
    timing.machine()
    with tempfile.TemporaryDirectory() as folder:
        THEN, NOW = timing.two_versions(folder, args.commit)
        for name in args.jobs:
            JOBS[name]()
