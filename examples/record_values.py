"""Upper record values of a Weibull as a `jw.Model`: a fit, its limits, a posterior and a study."""

import jax
import jax.numpy as jnp

import jaxweib as jw


class Records(jw.Model):
    """Each record raises the cumulative hazard by a standard exponential."""

    shape: jw.Positive
    scale: jw.Positive

    def _loglik(self, data):
        z = (data.time / self.scale) ** self.shape
        return jnp.log(self.shape * z / data.time).sum() - z[-1]

    def _simulate(self, key, like):
        rises = jax.random.exponential(key, like.time.shape)
        return jw.Data(self.scale * jnp.cumsum(rises) ** (1 / self.shape))


if __name__ == "__main__":
    records = [31.0, 58.0, 77.0, 104.0, 118.0, 150.0, 161.0, 190.0]
    fit = jw.fit(Records, records)
    print(fit)
    print("profile", fit.interval("shape", method="profile"))
    print("bootstrap-t", fit.interval("shape", method="bootstrap", kind="t"))
    prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 30.0)}
    print(jw.posterior(Records, records, prior, "quadrature"))
    print(jw.study(Records(2.0, 50.0), [5, 10], ["mle", jw.TierneyKadane(prior)], 2000))
