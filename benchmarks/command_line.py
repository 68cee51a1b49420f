"""Whole processes, imports included: `jaxweib compare` and a first fit, beside their peers."""

import json
import math
import tempfile
from importlib import resources

import timing

AARSET = str(resources.files("jaxweib.data") / "bundled" / "aarset.csv")

FIT_EVERYTHING = """
import sys, numpy as np
from reliability.Fitters import Fit_Everything
fits = Fit_Everything(
    failures=np.loadtxt(sys.argv[1], skiprows=1), print_results=False, show_histogram_plot=False,
    show_PP_plot=False, show_probability_plot=False, show_best_distribution_probability_plot=False,
)
print(len(fits.results), fits.Weibull_2P_loglik)
"""
LIFELINES = """
import sys, numpy as np
from lifelines import WeibullFitter
print(WeibullFitter().fit(np.loadtxt(sys.argv[1], skiprows=1)).log_likelihood_)
"""
FIRST_FIT = """
import sys, numpy as np, jaxweib as jw
print(float(jw.fit(jw.Weibull, np.loadtxt(sys.argv[1], skiprows=1)).loglik))
"""


def best(label, arguments, cache, repeats):
    runs = [timing.process(arguments, cache) for _ in range(repeats)]
    printed, wall, cpu = min(runs, key=lambda result: result[1])
    print(f"  {label:<48} {wall:6.2f} s  ({cpu:.2f} s of CPU)")
    return printed, wall


def check_equal(ours, theirs):
    if not math.isclose(float(ours), float(theirs), rel_tol=1e-6):
        raise SystemExit(f"the Weibull log-likelihoods differ: {ours} and {theirs}")


def compare(cache, repeats, quick):
    command = ["-m", "jaxweib", "compare", "aarset", "--json"]
    command += ["--family", "weibull,lognormal"] if quick else []
    print("Ranking the families for the Aarset data" + (" (two families only)" if quick else ""))
    best("jaxweib compare, first run", command, cache, 1)
    printed, ours = best("jaxweib compare, warm cache", command, cache, repeats)
    peer, theirs = best(
        "reliability's Fit_Everything", ["-c", FIT_EVERYTHING, AARSET], cache, repeats
    )
    rows = {row["family"]: row for row in json.loads(printed)["ranking"]}
    models, loglik = peer.split()[-2:]
    check_equal(rows["weibull"]["loglik"], loglik)
    print(f"  jaxweib fitted {len(rows)} models, and reliability {models}")
    timing.verdict("jaxweib compare against Fit_Everything", theirs / ours, 1)


def first_fit(cache, repeats):
    print("One Weibull fit in a fresh process")
    loglik, theirs = best("lifelines", ["-c", LIFELINES, AARSET], cache, repeats)
    best("importing JAX, and no more", ["-c", "import jax"], cache, repeats)
    best("importing jaxweib, and no more", ["-c", "import jaxweib"], cache, repeats)
    for label, count in (("empty cache", 1), ("warm cache", repeats)):
        printed, ours = best(f"jaxweib, {label}", ["-c", FIRST_FIT, AARSET], f"{cache}/fit", count)
        check_equal(printed, loglik)
        print(f"    {ours / theirs:.2f} times as long as lifelines")


if __name__ == "__main__":
    args = timing.arguments(__doc__).parse_args()
    timing.machine()
    with tempfile.TemporaryDirectory() as folder:
        compare(folder, 1 if args.quick else 3, args.quick)
        first_fit(folder, 1 if args.quick else 3)
