"""All the computation of a paper that proposes a family, here the OGHLW-Rayleigh.

    python examples/oghlw_rayleigh.py [--replicates 2000]

It follows the plan of Ünal and Özel's paper on this family: the definition, its shapes, a table of
quantiles, order statistics, a fit to 63 aircraft windshields beside rival families, and a
simulation study. The paper's own quantile table comes from a misprinted formula, and its fit stops
short of the maximum, so neither is reproduced.
"""

import argparse

import numpy as np
import pandas as pd

import jaxweib as jw

FAMILY = jw.oghlw(jw.Rayleigh)
"""The whole definition: F(t) = tanh(alpha (exp(t^2 / 2 sigma^2) - 1)^beta / 2)."""

MEMBERS = pd.DataFrame(
    [(0.1, 2.0, 3.0), (0.2, 2.0, 3.0), (0.5, 0.8, 1.0), (2.0, 0.3, 1.0)],
    columns=["alpha", "beta", "sigma"],
)
RIVALS = ("weibull", "rayleigh", "exponentiated_weibull", "truncated_weibull_rayleigh")


def shapes(dist):
    return MEMBERS.assign(mode=dist.mode(), mean=dist.mean(), hazard=dist.hazard_shape())


def quantiles(dist):
    q1, q2, q3 = np.asarray(dist.ppf(np.array([[0.25], [0.5], [0.75]])))
    measures = {"bowley": dist.bowley_skewness(), "moors": dist.moors_kurtosis()}
    return MEMBERS.assign(Q1=q1, Q2=q2, Q3=q3, **measures)


def order_statistics(dist, n=5):
    ranks = np.arange(1, n + 1)
    return pd.DataFrame({"i": ranks, "median": dist.order_statistic(ranks, n).median()})


def main(replicates=2000, n=(50, 200), methods=("mle", "lse"), rivals=RIVALS):
    members = FAMILY(**{name: column.to_numpy() for name, column in MEMBERS.items()})
    windshields = jw.datasets.load("windshield")
    fit = jw.fit(FAMILY, windshields)
    results = {
        "Shapes": shapes(members),
        "Quantiles": quantiles(members),
        "The windshields": fit,
        "The failures among five windshields": order_statistics(fit.dist),
        "Rivals": jw.compare(windshields, [FAMILY, *rivals])[
            ["family", "loglik", "aic", "ks", "status"]
        ],
        "Simulation": jw.study(FAMILY(0.5, 0.8, 1.0), n, methods, replicates, seed=0),
    }
    for title, result in results.items():
        print(f"{title}\n{result}\n")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replicates", type=int, default=2000)
    main(parser.parse_args().replicates)
