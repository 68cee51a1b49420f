"""A family under adaptive progressive censoring: maximum likelihood, Bayes and four intervals.

python examples/paper_adaptive.py [replicates]
"""

import sys

import jaxweib as jw

TRUTH, N, TIME = jw.Chen(lam=0.5, beta=0.8), 30, 0.6
PLANS = {"first": [10] + [0] * 19, "spread": [1, 0] * 10}
SCHEMES = {k: jw.ProgressiveCensoring(x, time=TIME, rule="adaptive") for k, x in PLANS.items()}
PRIOR = {"lam": jw.Gamma(2.0, 0.25), "beta": jw.Gamma(2.0, 0.4)}
LOSSES = {"squared": {}, "linex": {"c": 1.0}, "entropy": {"c": 0.5}}
METHODS = {"mle": "mle"} | {k: jw.Metropolis(PRIOR, k, **c, draws=5000) for k, c in LOSSES.items()}
INTERVALS = {
    "wald": {"method": "wald", "only": "mle"},
    "boot-p": {"method": "bootstrap", "kind": "percentile", "draws": 999, "only": "mle"},
    "boot-t": {"method": "bootstrap", "kind": "t", "draws": 999, "only": "mle"},
    "hpd": {"method": "credible", "kind": "hpd", "only": "squared"},
}


def main(replicates=1000):
    study = jw.study(TRUTH, N, METHODS, replicates, censoring=SCHEMES, intervals=INTERVALS)
    limits = [f"{measure}_{kind}" for kind in INTERVALS for measure in ("coverage", "width")]
    for name, measures in {"estimates": ["bias", "mse"], "intervals": limits}.items():
        columns = [x + error for x in measures for error in ("", "_mcse")]
        print(study.to_markdown(columns=columns, digits=3))
        study.to_latex(f"adaptive_{name}.tex", columns=columns, digits=3)
    return study


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
