"""examples/paper_new_family.py with an empty cache, beside the same study looped in SciPy.

SciPy is given the closed forms, and starts from the truth. Its time is estimated from a few
replicates of every cell, on which the estimates must agree.
"""

import contextlib
import runpy
import tempfile
import time

import numpy as np
import timing
from scipy import optimize

import jaxweib as jw

SCRIPT = timing.ROOT / "examples" / "paper_new_family.py"


def loss(logs, method, x):
    (shape, scale), n, i = np.exp(logs), len(x), np.arange(1, len(x) + 1)
    if method == "percentile":
        return np.sum((x - scale * (2 * np.arctanh(i / (n + 1))) ** (1 / shape)) ** 2)
    z = (x / scale) ** shape
    if method == "mle":
        return -np.sum(np.log(2 * shape * z / x) - z - 2 * np.log1p(np.exp(-z)))
    cdf = np.tanh(z / 2)
    if method == "mps":
        return -np.sum(np.log(np.diff(cdf, prepend=0, append=1)))
    if method == "lse":
        return np.sum((cdf - i / (n + 1)) ** 2)
    if method == "wlse":
        return np.sum((n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) * (cdf - i / (n + 1)) ** 2)
    if method == "cvm":
        return np.sum((cdf - (i - 0.5) / n) ** 2)
    logsf = (np.log(2) - np.logaddexp(0, z))[::-1]
    if method == "ad":
        return -np.mean((2 * i - 1) * (np.log(cdf) + logsf))
    return -2 * cdf.sum() - np.mean((2 * i - 1) * logsf)


def by_scipy(looped):
    """The CPU seconds for one replicate of every cell by every method."""
    example = runpy.run_path(str(SCRIPT))
    study = jw.study(example["TRUTHS"], example["SIZES"], example["METHODS"], looped)
    truths = dict(zip(study.table["setting"].unique(), example["TRUTHS"], strict=True))
    spent = 0.0
    for fit in study.estimates.to_dict("records"):
        x = study.sample(fit["n"], fit["replicate"], fit["setting"]).time
        start = np.log([float(value) for value in truths[fit["setting"]].params.values()])
        before = time.thread_time()
        with np.errstate(all="ignore"):
            found = optimize.minimize(loss, start, (fit["method"], np.sort(x)))
        spent += time.thread_time() - before
        ours = fit["shape"], fit["scale"]
        np.testing.assert_allclose(ours, np.exp(found.x), 1e-3, err_msg=str(fit))
    return spent / looped


if __name__ == "__main__":
    replicates, looped = (20, 1) if timing.arguments(__doc__).parse_args().quick else (1000, 5)
    timing.machine()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _, wall, cpu = timing.process([SCRIPT, replicates], folder)
    scipy = replicates * by_scipy(looped)
    print(f"The example took {cpu:.1f} s of CPU time. SciPy would take {scipy:,.0f} s.")
    timing.verdict("The whole example, with an empty cache", wall, 60, " s", at_most=True)
    timing.verdict("Against the same study in SciPy", scipy / wall, 100)
