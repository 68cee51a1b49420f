"""A user's copies of least squares and of the Weibull, beside the built-in ones on a warm batch."""

import jax.numpy as jnp
import numpy as np
import timing

import jaxweib as jw


def squares(dist, x):
    return jnp.sum((dist.cdf(x) - jnp.arange(1, len(x) + 1) / (len(x) + 1)) ** 2)


class OwnWeibull(jw.Distribution):
    shape: jw.Positive
    scale: jw.Positive

    _located = ("scale", "shape")
    _profiled = "scale"

    def _log_cumhazard(self, t):
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def _log_slope(self, t):
        return jnp.log(self.shape) - jnp.log(t)

    def _axis_quantile(self, w):
        return jnp.log(self.scale) + w / self.shape

    def _profile(self, data):
        if not data.complete:
            return None
        y, n = jnp.log(data.time), data.n
        log_mean = jnp.log(jnp.sum(data.weight * jnp.exp(self.shape * (y - y.max()))) / n)
        log_scale = y.max() + log_mean / self.shape
        total = (self.shape - 1) * jnp.sum(data.weight * y) - n * self.shape * log_scale
        return jnp.exp(log_scale), total + n * (jnp.log(self.shape) - 1)


def beside(job, x, own, ours, target):
    def figures(family, method):
        fit = jw.fit(family, x, method)
        return [*fit.params.values(), *fit.stderr.values()]

    (found, seconds, _), (expected, built_in, _) = (
        timing.warm(lambda pair=pair: figures(*pair), 15) for pair in (own, ours)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    job = f"{job} ({1e6 * seconds / len(x):.1f} us a fit)"
    timing.verdict(job, seconds / built_in, target, at_most=True)


if __name__ == "__main__":
    samples = 2000 if timing.arguments(__doc__).parse_args().quick else 50_000
    timing.machine()
    x = 2 * np.random.default_rng(0).weibull(1.5, (samples, 50))
    beside("Own least squares", x, (jw.Weibull, jw.estimator(squares)), (jw.Weibull, "lse"), 1.5)
    beside("Own Weibull", x, (OwnWeibull, "mle"), (jw.Weibull, "mle"), 1)
