"""Whole processes with default settings and an empty cache, beside an earlier commit and SciPy.

Çelik's study takes minutes at the earlier commit. --jobs chooses among the five.
"""

import json
import tempfile

import numpy as np
import pandas as pd
import timing

IMPORTS = "jax, pandas, scipy.stats"
THOUSAND = """
import numpy as np
x = 100 * np.random.default_rng(0).weibull(1.5, (1000, 30))
"""
BY_BATCH = """
import jaxweib as jw
print(np.asarray(jw.fit(jw.Weibull, x).params["shape"]).tolist())
"""
BY_LOOP = """
from scipy import stats
print([float(stats.weibull_min.fit(t, floc=0)[0]) for t in x])
"""


def cold(arguments, package=None):
    with tempfile.TemporaryDirectory() as cache:
        return timing.process(arguments, cache, package)[:2]


def fastest(runs):
    return min(runs, key=lambda run: run[1])


def analysis(then, now, repeats):
    script, runs = [timing.ROOT / "benchmarks" / "analysis.py"], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            twice = [timing.process(script, cache, now)[:2] for _ in range(2)]
        runs.append([cold(script, then), *twice])
    printed, walls = zip(*map(fastest, zip(*runs, strict=True)), strict=True)
    reports = dict(zip(("before", "first", "second"), map(json.loads, printed), strict=True))
    for step, expected in reports["before"]["answers"].items():
        for report in reports.values():
            np.testing.assert_allclose(report["answers"][step], expected, 1e-6, err_msg=step)
    seconds = pd.DataFrame({name: report["seconds"] for name, report in reports.items()})
    seconds.loc["whole process"] = walls
    print(seconds.round(2))
    timing.verdict("The analysis, first time", walls[0] / walls[1], 2.5)
    imports = min(cold(["-c", f"import {IMPORTS}"])[1] for _ in range(2 * repeats))
    job = f"In a second process, over the import of {IMPORTS} ({imports:.2f} s)"
    timing.verdict(job, walls[2] / imports, 1.5, at_most=True)


def thousand(then, now, repeats):
    jobs = (BY_LOOP, None), (BY_BATCH, then), (BY_BATCH, now)
    runs = [
        [cold(["-c", THOUSAND + code], package) for code, package in jobs]
        for _ in range(2 * repeats)
    ]
    printed, walls = zip(*map(fastest, zip(*runs, strict=True)), strict=True)
    for shapes in printed[1:]:
        np.testing.assert_allclose(json.loads(shapes), json.loads(printed[0]), rtol=1e-3)
    print("1,000 Weibull fits: SciPy {:.2f} s, before {:.2f} s, now {:.2f} s".format(*walls))
    timing.verdict("  against SciPy's loop", walls[0] / walls[2], 1.3)


def celik(then, now, repeats, tables=()):
    script = then / "examples" / "celik2017.py"
    arguments = [script, "--csv", "rows.csv", *(["--tables", *tables] if tables else [])]
    before, after = (cold(arguments, package)[1] for package in (then, now))
    old, new = (pd.read_csv(package / "rows.csv") for package in (then, now))
    # A fit at the edge of convergence may fall on either side, and a wild one moves a plain mean.
    gap = (new.discard_mean - old.discard_mean).abs() / (old.true.abs() * old.discard_rel_mse**0.5)
    assert gap.max() < 0.05, f"a mean moved by {gap.max():.2g} of its estimator's error"
    print(f"Çelik's study: before {before:.0f} s, now {after:.0f} s")
    print(f"  no mean moved by more than {gap.max():.1g} of its estimator's error")
    timing.verdict("  against the earlier commit", before / after, 3)


def compare(then, now, repeats):
    command = ["-m", "jaxweib", "compare", "aarset", "--json"]
    jobs = (["-c", f"import {IMPORTS}"], None), (command, then), (command, now)
    with tempfile.TemporaryDirectory() as cache:
        runs = [
            [timing.process(job, f"{cache}/{i}", package) for i, (job, package) in enumerate(jobs)]
            for _ in range(1 + 2 * repeats)
        ]
    printed, walls, _ = zip(*map(fastest, zip(*runs[1:], strict=True)), strict=True)
    old, new = (pd.DataFrame(json.loads(text)["ranking"]) for text in printed[1:])
    pd.testing.assert_frame_equal(*(x[["family", "status", "loglik"]] for x in (old, new)))
    print(f"jaxweib compare aarset: before {runs[0][1][1]:.1f} s, then {walls[1]:.2f} s;", end=" ")
    print(f"now {runs[0][2][1]:.1f} s, then {walls[2]:.2f} s; import {IMPORTS} {walls[0]:.2f} s")
    timing.verdict("  second run, over the imports", walls[2] / walls[0], 2.5, at_most=True)


def importing(then, now, repeats):
    jobs = ("jax", None), ("jaxweib", then), ("jaxweib", now)
    runs = [[cold(["-c", f"import {x}"], at)[1] for x, at in jobs] for _ in range(3 * repeats)]
    walls = np.min(runs, 0)
    print("import jax {:.2f} s; import jaxweib: before {:.2f} s, now {:.2f} s".format(*walls))
    timing.verdict("  over jax", walls[2] / walls[0], 1.5, at_most=True)


JOBS = {
    "import": importing,
    "analysis": analysis,
    "thousand": thousand,
    "compare": compare,
    "celik": celik,
}

if __name__ == "__main__":
    parser = timing.arguments(__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--commit", default=timing.BEFORE_NATIVE, help="the one to compare with")
    args = parser.parse_args()
    timing.machine()
    with tempfile.TemporaryDirectory() as folder:
        versions = timing.two_versions(folder, args.commit)
        for name in args.jobs:
            options = {"tables": ["4.2"]} if args.quick and name == "celik" else {}
            JOBS[name](*versions, 1 if args.quick else 2, **options)
