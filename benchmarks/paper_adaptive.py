"""The paper on adaptive progressive censoring, in a new process, against a loop in SciPy."""

import runpy
import tempfile
import time

import numpy as np
from scipy import optimize, stats
from timing import ROOT, arguments, machine, process, verdict

import jaxweib as jw

SCRIPT = ROOT / "examples" / "paper_adaptive.py"
PAPER = runpy.run_path(str(SCRIPT))
DRAWS, SWEEPS, BURN_IN = 999, 5000, 1000
PRIOR_SCALES = np.array([0.25, 0.4])


def life_test(rng, theta, plan):
    """The times of the failures, and how many units left at each."""
    lam, beta = theta
    running, cumhazard, times, leaving = PAPER["N"], 0.0, [], []
    for rise, removed in zip(rng.standard_exponential(len(plan)), plan, strict=True):
        cumhazard += rise / running
        times.append(np.log1p(cumhazard / lam) ** (1 / beta))
        leaving.append(1 + removed * (times[-1] <= PAPER["TIME"]))
        running -= leaving[-1]
    leaving[-1] += running
    return np.array(times), np.array(leaving)


def loss(x, times, leaving):
    """Minus the log-likelihood, in the logarithms of the parameters."""
    lam, beta = np.exp(x)
    z = times**beta
    log_hazards = x.sum() + (beta - 1) * np.log(times) + z
    return lam * leaving @ np.expm1(z) - log_hazards.sum()


def fit(sample, start):
    """The logarithms of the estimates, and their covariance."""
    x = optimize.minimize(loss, start, sample).x
    steps = 1e-4 * np.eye(2)

    def curvature(a, b):
        corners = (i * j * loss(x + i * a + j * b, *sample) for i in (1, -1) for j in (1, -1))
        return sum(corners) / 4e-8

    cross = curvature(*steps)
    return x, np.linalg.inv(
        [[curvature(*steps[[0, 0]]), cross], [cross, curvature(*steps[[1, 1]])]]
    )


def chain(rng, sample, x, cov):
    def height(x):
        return 2 * x.sum() - np.exp(x) @ (1 / PRIOR_SCALES) - loss(x, *sample)

    steps = rng.multivariate_normal([0, 0], 2.38**2 / 2 * cov, BURN_IN + SWEEPS)
    now, draws = height(x), []
    for step, slack in zip(steps, rng.standard_exponential(len(steps)), strict=True):
        if (new := height(x + step)) + slack > now:
            x, now = x + step, new
        draws.append(x)
    return np.exp(draws[BURN_IN:])


def replicate(rng, sample, plan):
    """Every estimate and interval of the paper, for one sample. One chain serves all the losses."""
    x, cov = fit(sample, np.zeros(2))
    stderr, tails = np.sqrt(np.diag(cov)), [0.025, 0.975]
    refits = [fit(life_test(rng, np.exp(x), plan), x) for _ in range(DRAWS)]
    pivots = [(y - x) / np.sqrt(np.diag(c)) for y, c in refits]
    draws = chain(rng, sample, x, cov)
    ordered, inside = np.sort(draws, 0), round(0.95 * SWEEPS)
    first = (ordered[inside:] - ordered[:-inside]).argmin(0)
    return {
        "mle": np.exp(x),
        "squared": draws.mean(0),
        "linex": -np.log(np.exp(-draws).mean(0)),
        "entropy": (draws**-0.5).mean(0) ** -2,
        "wald": np.exp(x + np.outer(stats.norm.ppf(tails), stderr)),
        "boot-p": np.exp(np.quantile([y for y, _ in refits], tails, 0, method="weibull")),
        "boot-t": np.exp(x - np.quantile(pivots, tails[::-1], 0, method="weibull") * stderr),
        "hpd": ordered[[first, first + inside], [0, 1]],
    }, stderr * np.exp(x)


def check(data, scheme, theirs, stderr):
    """What is not random agrees to 1e-4, and the rest within its Monte Carlo error."""
    fits = {k: jw.fit(jw.Chen, data, method) for k, method in PAPER["METHODS"].items()}
    ours = {k: list(x.params.values()) for k, x in fits.items()}
    for label, options in PAPER["INTERVALS"].items():
        options = dict(options) | ({"scheme": scheme} if "draws" in options else {})
        fitted = fits[options.pop("only")]
        ours[label] = np.transpose([fitted.interval(name, **options) for name in fitted.free])
    for label, value in ours.items():
        # In standard errors of the estimate: 999 refits fix a limit to about a tenth of one.
        tolerance = 1e-4 if label in ("mle", "wald") else 0.25 if label in fits else 1
        if (np.abs(np.array(value) - theirs[label]) > tolerance * stderr).any():
            raise SystemExit(f"{label} differs: {value} here, and {theirs[label]} in SciPy")


def main():
    quick = arguments(__doc__).parse_args().quick
    replicates, looped = (20, 1) if quick else (1000, 3)
    machine()
    np.seterr(over="ignore", invalid="ignore")  # A line search may overshoot.
    rng, each = np.random.default_rng(0), []
    for label, scheme in PAPER["SCHEMES"].items():
        for seed in range(looped):
            data = scheme.sample(seed, PAPER["TRUTH"], PAPER["N"])
            start = time.process_time()
            theirs = replicate(rng, np.unique(data.time, return_counts=True), PAPER["PLANS"][label])
            each.append(time.process_time() - start)
            check(data, scheme, *theirs)
    with tempfile.TemporaryDirectory() as folder:
        # It writes its tables where it runs.
        code = f"import os, runpy; os.chdir({folder!r}); runpy.run_path({str(SCRIPT)!r})"
        _, wall, cpu = process(["-c", f"{code}['main']({replicates})"], folder, ROOT)
    scipy = np.median(each) * replicates * len(PAPER["SCHEMES"])
    print(
        f"jaxweib {wall:.1f} s ({cpu:.1f} s of CPU); SciPy about {scipy:,.0f} s, with equal answers"
    )
    verdict("the paper, with an empty cache", wall, 60, " s", at_most=True)
    verdict("against SciPy", scipy / wall, 100)


if __name__ == "__main__":
    main()
