"""Weibull regressions of 100,000 censored units beside lifelines, each job in a new process.

A first call has an empty cache, and does not include the imports.
"""

import json
import resource
import sys
import tempfile

import numpy as np
import pandas as pd
import timing


def table(units, columns, factor):
    rng = np.random.default_rng(0)
    if factor:
        level = rng.integers(columns, size=units)
        frame, effect = pd.DataFrame({"lot": level.astype(str)}), rng.normal(0, 0.3, columns)[level]
    else:
        x = rng.normal(size=(units, columns))
        frame = pd.DataFrame(x, columns=[f"x{j}" for j in range(columns)])
        effect = x @ rng.normal(0, columns**-0.5, columns)
    life, end = 100 * np.exp(effect) * rng.weibull(1.5, units), rng.exponential(200, units)
    return frame, np.minimum(life, end), life < end


def one_process(library, units, columns, factor, calls):
    frame, time, event = table(units, columns, factor)
    if factor:
        import formulaic  # noqa: F401
    if library == "jaxweib":
        import jaxweib as jw

        def fit():
            terms = "lot" if factor else list(frame)
            found = jw.regress(jw.Weibull, jw.Data(time, event), frame, scale=terms)
            assert found.converged and np.isfinite(found.cov).all()
            return float(found.loglik)
    else:
        from lifelines import WeibullAFTFitter

        def fit():
            whole, formula = frame.assign(t=time, e=event), "lot" if factor else None
            return float(WeibullAFTFitter().fit(whole, "t", "e", formula=formula).log_likelihood_)

    logliks, seconds = zip(*(timing.once(fit) for _ in range(calls)), strict=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps({"loglik": logliks[0], "first": seconds[0], "best": min(seconds), "GB": peak}))


def measured(*job):
    with tempfile.TemporaryDirectory() as cache:
        return json.loads(timing.process([__file__, "job", json.dumps(job)], cache)[0])


def beside_lifelines(title, units, columns, factor):
    ours = measured("jaxweib", units, columns, factor, 3)
    theirs = measured("lifelines", units, columns, factor, 2 if columns < 100 else 1)
    np.testing.assert_allclose(ours["loglik"], theirs["loglik"], rtol=1e-8)
    print(f"{title}: first {ours['first']:.2f} s, warm {ours['best']:.2f} s, {ours['GB']:.2f} GB;")
    print(f"  lifelines {theirs['best']:.2f} s, {theirs['GB']:.2f} GB")
    return ours, theirs["best"]


def main(quick):
    units, many = (5000, 20) if quick else (100_000, 200)
    ours, theirs = beside_lifelines("40 covariates", units, 40, False)
    timing.verdict("  first call, over lifelines", ours["first"] / theirs, 1.5, at_most=True)
    timing.verdict("  warm, against lifelines", theirs / ours["best"], 3)
    for title, factor in ((f"{many} covariates", False), (f"A factor of {many} levels", True)):
        wide, theirs = beside_lifelines(title, units, many, factor)
        timing.verdict("  first call, against lifelines", theirs / wide["first"], 1)
        timing.verdict("  peak memory", wide["GB"], 2, " GB", at_most=True)
    long = measured("jaxweib", 10 * units, 40, False, 2)
    print(f"{10 * units:,} units, 40 covariates: warm {long['best']:.2f} s, {long['GB']:.2f} GB")
    timing.verdict("  over a tenth of them, in time", long["best"] / ours["best"], 10, at_most=True)
    timing.verdict("  in memory", long["GB"] / ours["GB"], 10, at_most=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["job"]:
        one_process(*json.loads(sys.argv[2]))
    else:
        timing.machine()
        main(timing.arguments(__doc__).parse_args().quick)
