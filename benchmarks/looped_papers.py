"""What the benchmarks of the papers' examples share: a cold run beside the same study in SciPy."""

import contextlib
import runpy
import tempfile
import time

import numpy as np
import timing

REPLICATES, LOOPED = 1000, 3


def example(name):
    """The example's names, without running it."""
    return runpy.run_path(str(timing.ROOT / "examples" / f"{name}.py"))


def cold(name, replicates):
    """What the example prints in a new process with an empty cache, its wall and its CPU time."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return timing.process([timing.ROOT / "examples" / f"{name}.py", replicates], folder)


def looped(study, by_scipy, sizes, names):
    """SciPy's CPU seconds for one replicate of every cell. Its estimates must be the study's.

    `by_scipy(true, row, sample)` gives the estimates of `names`. `sizes` has each n by its label.
    """
    spent, cells = 0.0, study.table.groupby("setting")
    for fit in study.estimates.to_dict("records"):
        true = dict(cells.get_group(fit["setting"])[["parameter", "true"]].to_numpy())
        sample = study.sample(sizes[fit["n"]], fit["replicate"], fit["setting"])
        start = time.process_time()
        with np.errstate(all="ignore"):
            found = by_scipy(true, fit, sample)
        spent += time.process_time() - start
        np.testing.assert_allclose([fit[name] for name in names], found, 2e-3, err_msg=str(fit))
    return spent / LOOPED


def report(name, wall, cpu, scipy):
    timing.machine()
    print(f"{name}: {cpu:.1f} s of CPU time; SciPy would take {scipy:,.0f} s")
    timing.verdict("The whole example, with an empty cache", wall, 60, " s", at_most=True)
    timing.verdict("Against the same study in SciPy", scipy / wall, 100)
