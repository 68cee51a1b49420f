"""The study engine against loops over SciPy: a million Weibull fits, a thesis's study, and memory.

The thesis's study runs twice in new processes, with an empty compile cache and then a full one, so
this script takes several minutes. --jobs chooses among the three.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import timing
from scipy import optimize, special, stats

import jaxweib as jw

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
import celik2017

WEIBULL, N = jw.Weibull(shape=2.0, scale=1.0), 50
QUICK_TABLES = ["4.2"]
SAMPLES_A_CELL = 3


def weibull(quick):
    replicates, looped = (20_000, 30) if quick else (1_000_000, 500)
    study, seconds, compiling = timing.warm(lambda: jw.study(WEIBULL, N, "mle", replicates), 2)
    samples = [study.sample(N, i).time for i in range(looped)]
    theirs, loop = timing.once(lambda: [stats.weibull_min.fit(x, floc=0)[::2] for x in samples])
    np.testing.assert_allclose(study.estimates[["shape", "scale"]][:looped], theirs, rtol=1e-3)
    print(
        f"{replicates:,} replicates in {seconds:.2f} s, and {compiling:.1f} s to compile; "
        f"SciPy {1e6 * loop / looped:,.0f} us a fit"
    )
    timing.verdict("Weibull study against SciPy", loop / looped * replicates / seconds, 1000)


def cdf_and_pdf(family, p, x):
    """Plain NumPy, as the author of a study would write it."""
    if family == "flexible_weibull":
        h = np.exp(p["alpha"] * x - p["beta"] / x)
        return -np.expm1(-h), (p["alpha"] + p["beta"] / x**2) * h * np.exp(-h)
    if family == "log_weibull":
        h = np.exp((x - p["loc"]) / p["scale"])
        return -np.expm1(-h), h * np.exp(-h) / p["scale"]
    z = (x / p["scale"]) ** p["shape"]
    slope = p["shape"] * z / x
    if family == "inverse_weibull":
        return np.exp(-1 / z), slope / z**2 * np.exp(-1 / z)
    if family == "generalized_gamma":
        density = np.exp((p["k"] - 1) * np.log(z) - z - special.gammaln(p["k"]))
        return special.gammainc(p["k"], z), slope * density
    cdf, sf = -np.expm1(-z), np.exp(-z)
    if family == "exponentiated_weibull":
        return cdf ** p["power"], p["power"] * cdf ** (p["power"] - 1) * slope * sf
    if family == "odd_weibull":
        odds = np.expm1(z) ** p["theta"]
        return odds / (1 + odds), p["theta"] * slope / cdf * odds / (1 + odds) ** 2
    tilt = p["tilt"] if "tilt" in p else 1 - p["p"]
    return cdf / (cdf + tilt * sf), tilt * slope * sf / (cdf + tilt * sf) ** 2


def moment_gaps(family, p, x):
    if family == "log_weibull":
        mean, deviation = p["loc"] - np.euler_gamma * p["scale"], np.pi / np.sqrt(6) * p["scale"]
        return np.array([mean - x.mean(), deviation - x.std()])
    order = np.arange(1, len(p) + 1)
    if family == "inverse_weibull":
        # It has a variance only above a shape of 2.
        logs = special.gammaln(np.maximum(1 - order / p["shape"], 1e-9 * p["shape"]))
    else:
        logs = special.gammaln(p["k"] + order / p["shape"]) - special.gammaln(p["k"])
    return order * np.log(p["scale"]) + logs - np.log(np.mean(x[:, None] ** order, 0))


def scipy_fit(family, method, true, x):
    """`minimize` as it comes, from the true values, in logarithms where the sign is known."""
    n, rank = len(x), np.arange(1, len(x) + 1)
    weights = (n + 1) ** 2 * (n + 2) / (rank * (n - rank + 1)) if method == "wlse" else 1.0

    def params(u):
        moved = {"loc": lambda t, v: t + v, "p": lambda t, v: 1 - (1 - t) * np.exp(v)}
        pairs = zip(true.items(), u, strict=True)
        return {k: moved[k](t, v) if k in moved else t * np.exp(v) for (k, t), v in pairs}

    def loss(u):
        if method == "moments":
            return np.sum(moment_gaps(family, params(u), x) ** 2)
        cdf, pdf = cdf_and_pdf(family, params(u), x)
        if method == "mle":
            return -np.log(pdf).sum()
        return np.sum(weights * (cdf - rank / (n + 1)) ** 2)

    with np.errstate(all="ignore"):
        return params(optimize.minimize(loss, np.zeros(len(true))).x)


def published_child(quick):
    """The whole reproduction; then, off the clock, a few samples of each cell with our fits."""
    rows = celik2017.published(QUICK_TABLES if quick else None)
    results = list(celik2017.studies(rows))
    celik2017.compare(rows, results)
    finished, cases = time.time(), []
    for family, study in results:
        keys = ["setting", "n", "method"]
        cells = study.table.groupby(keys)
        for fit in study.estimates.query(f"replicate < {SAMPLES_A_CELL}").to_dict("records"):
            cell = cells.get_group(tuple(fit[key] for key in keys))
            true = dict(zip(cell.parameter, cell.true, strict=True))
            x = study.sample(fit["n"], fit["replicate"], fit["setting"]).time.tolist()
            cases.append([family, true, x, fit, int(cell.replicates.iloc[0])])
    return {"finished": finished, "cases": cases}


def child(job, quick, **environment):
    command = [sys.executable, __file__, "--child", job, *["--quick"] * quick]
    output = subprocess.run(
        command, env=os.environ | environment, stdout=subprocess.PIPE, check=True
    )
    return json.loads(output.stdout)


def published(quick):
    seconds = {}
    with tempfile.TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            start = time.time()
            result = child("published", quick, JAX_COMPILATION_CACHE_DIR=cache)
            seconds[state] = result["finished"] - start
    loop, fits, same = 0.0, 0.0, []
    for family, true, x, ours, replicates in result["cases"]:
        start = time.perf_counter()
        theirs = scipy_fit(family, ours["method"], true, np.array(x))
        loop += (time.perf_counter() - start) * replicates / SAMPLES_A_CELL
        fits += replicates / SAMPLES_A_CELL
        if ours["status"] == "used":
            same.append(np.allclose([ours[k] for k in theirs], list(theirs.values()), 1e-2, 1e-3))
    print(
        f"{fits:,.0f} fits in {seconds['cold']:.0f} s cold and {seconds['warm']:.0f} s warm; SciPy "
        f"would take {loop:,.0f} s, and is within 1% of {np.mean(same):.1%} of {len(same):,} "
        "converged fits"
    )
    # SciPy stops early on flat ridges, so some differ; most must not.
    assert np.mean(same) > 0.8
    timing.verdict("Published study, cold", loop / seconds["cold"], 40)
    timing.verdict("Published study, warm cache", loop / seconds["warm"], 100)


def memory(quick):
    counts = (20_000, 200_000) if quick else (1_000_000, 10_000_000)
    # Compiling takes memory, so neither run may find the other's programs in a cache.
    small, large = (child(str(n), quick, JAX_ENABLE_COMPILATION_CACHE="false") for n in counts)
    print(f"peak memory: {small:,.0f} MB at {counts[0]:,} replicates, {large:,.0f} MB at ten times")
    timing.verdict("Peak memory at ten times the replicates", large / small, 1.3, at_most=True)


def memory_child(replicates):
    jw.study(WEIBULL, N, "mle", replicates)
    status = Path("/proc/self/status")
    # On Linux, getrusage would report the parent's peak if that was higher.
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


JOBS = {"weibull": weibull, "published": published, "memory": memory}

if __name__ == "__main__":
    parser = timing.arguments(__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--child", help="how the script calls itself in a new process")
    args = parser.parse_args()
    if args.child == "published":
        print(json.dumps(published_child(args.quick)))
    elif args.child:
        print(memory_child(int(args.child)))
    else:
        timing.machine()
        for job in args.jobs:
            JOBS[job](args.quick)
