"""A new family by eight estimators: a simulation study, partial ranks, and real data.

python examples/paper_new_family.py [replicates]
"""

import sys

import jax.numpy as jnp

import jaxweib as jw


class HalfLogisticWeibull(jw.Distribution):
    """F(t) = tanh((t / scale)^shape / 2)."""

    shape: jw.Positive
    scale: jw.Positive

    def _logsf(self, t):
        z = (t / self.scale) ** self.shape
        return -z - jnp.log1p(jnp.expm1(-z) / 2)

    def _axis_quantile(self, w):
        """The log of the time at which the cumulative hazard is exp(w)."""
        z = jnp.exp(w) + jnp.log1p(-jnp.expm1(-jnp.exp(w)))
        return jnp.log(self.scale) + jnp.log(z) / self.shape


TRUTHS = [HalfLogisticWeibull(shape, scale) for shape in (0.5, 1, 1.5, 3) for scale in (0.5, 2)]
SIZES = [10, 20, 30, 50, 100, 200]
METHODS = ["mle", "mps", "lse", "wlse", "cvm", "ad", "ad_right", "percentile"]


def main(replicates=1000):
    study = jw.study(TRUTHS, SIZES, METHODS, replicates)
    columns = ["bias", "bias_mcse", "mse", "mse_mcse", "mre", "mre_mcse"]
    ranks = study.rank(["bias", "mse", "mre"], partial=True)
    data = jw.datasets.load("composite_strength")
    rivals = jw.compare(data, [HalfLogisticWeibull, "weibull", "gamma", "lognormal"])
    tables = {
        "errors": {"columns": columns, "wide": True, "best": True},
        "ranks": {"table": ranks, "best": True},
        "data": {"table": rivals[["family", "loglik", "aic", "bic", "ks", "ad", "cvm"]]},
    }
    for name, options in tables.items():
        print(study.to_markdown(**options))
        study.to_latex(f"new_family_{name}.tex", **options)
    return ranks


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
