"""A stress-strength paper: the reliability of a system that needs two of its four parts.

Usage: python stress_strength.py [replicates]. It writes its tables as LaTeX too.
"""

import sys

import numpy as np

import jaxweib as jw

Model = jw.joint({"stress": jw.Weibull, "strength": jw.Weibull}, shared=["shape"])
SHAPES, SCALES = [0.8, 2.0, 4.0], [0.8, 1.0, 1.25, 1.5]
TRUTHS = {f"shape {k}, scale {s}": Model(k, 1.0, s) for k in SHAPES for s in SCALES}
SIZES = [{"stress": n, "strength": m} for n, m in [(10, 20), (20, 40), (40, 80)]]
METHODS = ["mle", "mps", "lse", "ad"]


def reliability(model):
    return jw.stress_strength(model["stress"], model["strength"], s=2, k=4)


def simulate(replicates):
    return jw.study(TRUTHS, SIZES, METHODS, replicates, targets={"R": reliability})


if __name__ == "__main__":
    study = simulate(int(sys.argv[1]) if sys.argv[1:] else 1000)
    columns = ["true", "bias", "bias_mcse", "mse", "mse_mcse"]
    table = study.table.query("parameter == 'R'")
    print(table[["setting", "n", "method", *columns]].round(4).to_string(index=False))
    study.to_latex("stress_strength.tex", columns)

    strengths = jw.datasets.load("composite_strength")
    loads = jw.Weibull(12.0, 0.85 * np.median(strengths.time)).sample(0, (25,))
    fit = jw.fit(Model, {"stress": loads, "strength": strengths})
    print(fit, f"R = {reliability(fit.model):.4f}", sep="\n")
    print("95% profile limits:", np.round(fit.interval(reliability, method="profile"), 4))
