"""One censored Weibull sample, so that the tests and the manual share their compiled programs."""

import numpy as np
import pytest
from scipy import stats

import jaxweib as jw


@pytest.fixture(scope="session")
def data():
    return jw.Data([16, 34, 53, 75, 93, 120], [1, 1, 1, 1, 1, 0], count=[3, 5, 6, 4, 3, 4])


@pytest.fixture(scope="session")
def prior():
    return {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}


@pytest.fixture(scope="session")
def exact(data, prior):
    return jw.posterior(jw.Weibull, data, prior, "quadrature")


@pytest.fixture(scope="session")
def chains(data, prior):
    return jw.posterior(jw.Weibull, data, prior)


@pytest.fixture(scope="session")
def on_a_grid():
    """The Weibull's posterior under `prior` by SciPy alone: shapes, scales and their weights."""

    def posterior(data):
        shape, scale = np.meshgrid(np.geomspace(0.01, 30, 300), np.geomspace(2, 5000, 300))
        height = stats.gamma(2).logpdf(shape) + stats.gamma(2, scale=50).logpdf(scale)
        dist = stats.weibull_min(shape, scale=scale)
        for t, event, count in zip(*np.array([data.time, data.event, data.weight]), strict=True):
            height += count * (dist.logpdf(t) if event else dist.logsf(t))
        weights = np.exp(height - height.max()) * shape * scale
        return shape, scale, weights / weights.sum()

    return posterior


@pytest.fixture(scope="session")
def agree():
    """Assert that a sampler's means are within four of their standard errors of the exact ones."""

    def check(post, means):
        for name, mean in means.items():
            assert abs(post.mean[name] - mean) < 4 * post.mcse[name] < 0.15 * post.std[name]

    return check
