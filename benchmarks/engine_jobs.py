"""One timed job of `engine.py`, in a process of its own: `engine_jobs.py NAME OUTPUT [ARGUMENTS]`.

It uses the public interface alone, so that it runs on any release.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

import jaxweib as jw


class Unprofiled(jw.Weibull):
    """The Weibull, with its scale left to the solver."""

    _profiled = None


class Burr(jw.Distribution):
    shape: jw.Positive
    scale: jw.Positive
    power: jw.Positive

    def _logsf(self, t):
        return -self.power * jnp.log1p((t / self.scale) ** self.shape)


TRUTHS = {
    "weibull": lambda: jw.Weibull(1.5, 10.0),
    "unprofiled": lambda: Unprofiled(1.5, 10.0),
    "weibull3": lambda: jw.Weibull3(shape=2.5, scale=10.0, loc=5.0),
    "exponentiated_weibull": lambda: jw.ExponentiatedWeibull(1.5, 10.0, 2.0),
    "generalized_gamma": lambda: jw.GeneralizedGamma(1.5, 10.0, 2.0),
    "inverse_weibull": lambda: jw.InverseWeibull(1.5, 10.0),
}


def drawn(name, *shape):
    truth = TRUTHS[name]()
    return type(truth), np.array(truth.ppf(np.random.default_rng(0).random(shape)))


def timed(job, repeats=7):
    """`job` returns the arrays to compare. The wait is the first call's excess over the best."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        found = jax.device_get(job())
        times.append(time.perf_counter() - start)
    return {"first": times[0], "warm": min(times), "wait": times[0] - min(times), **found}


def of_fit(fit):
    return {"loss": fit.loss, "status": fit.status}


def batch(name, method, samples, repeats=7):
    family, x = drawn(name, int(samples), 50)
    return timed(lambda: of_fit(jw.fit(family, x, method)), int(repeats))


def batch_after_imports(*arguments):
    """Its wait leaves out the import of jaxopt, which some releases make as they are imported."""
    import jaxopt  # noqa: F401

    return batch(*arguments)


def one_fit():
    family, (x,) = drawn("weibull", 1, 50)
    return timed(lambda: {"loss": float(jw.fit(family, x).loss)}, 1000)


def under_jit(name, method, samples):
    family, x = drawn(name, int(samples), 50)
    fits = jax.jit(jax.vmap(lambda x: of_fit(jw.fit(family, x, method))))
    return timed(lambda: fits(x))


def gradient(name, method, samples):
    family, x = drawn(name, int(samples), 50)
    slopes = jax.jit(jax.vmap(jax.grad(lambda x: jw.fit(family, x, method).dist.ppf(0.1))))
    return timed(lambda: {"figures": slopes(x)[:20]})


def regression(units, covariates):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(int(units), int(covariates)))
    time = np.exp(x @ rng.normal(0, 0.1, x.shape[1])) * rng.weibull(1.5, len(x))
    data = jw.Data(np.minimum(time, 1.5), event=time < 1.5)
    return timed(lambda: of_fit(jw.regress(jw.Weibull, data, x)), 4)


def huge_sample(name, method, size):
    family, x = drawn(name, int(size))
    return timed(lambda: of_fit(jw.fit(family, x, method)), 3)


def users_study(replicates):
    methods = ["mle", "lse", "wlse", "cvm", "ad", "mps"]

    def study():
        table = jw.study(Burr(2.0, 1.0, 1.5), [25, 50, 100], methods, int(replicates)).table
        return {"figures": table["median"].to_numpy()}

    return timed(study, 1)


if __name__ == "__main__":
    name, output, *arguments = sys.argv[1:]
    np.savez(output, **globals()[name](*arguments))
