"""A whole paper: a new family, six estimators, a simulation study, real data, and LaTeX tables."""

import jax.numpy as jnp

import jaxweib as jw


class HalfLogisticWeibull(jw.Distribution):
    """F(t) = tanh((t / scale)^shape / 2)."""

    shape: jw.Positive
    scale: jw.Positive

    def _logsf(self, t):
        z = (t / self.scale) ** self.shape
        return -z - jnp.log1p(jnp.expm1(-z) / 2)


METHODS = ["mle", "mps", "lse", "cvm", "ad_right", "percentile"]

if __name__ == "__main__":
    jw.check_family(HalfLogisticWeibull)
    study = jw.study(HalfLogisticWeibull(1.5, 2.0), [20, 50, 100], METHODS, replicates=1000)
    print(study.to_latex(columns=["bias", "mse"]))
    print(study.rank())

    data = jw.datasets.load("composite_strength")
    rivals = jw.compare(data, [HalfLogisticWeibull, "weibull", "gamma", "lognormal"])
    print(rivals[["family", "loglik", "aic", "ks"]].to_string(index=False))
    print(jw.gof(jw.fit(HalfLogisticWeibull, data)))
