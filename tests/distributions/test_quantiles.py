"""Quantiles invert the distribution function, over the whole range of shapes and scales."""

import numpy as np
import pytest

import jaxweib as jw
from tests.distributions.definitions import DEFINITIONS
from tests.distributions.further import FURTHER

SIZE = 500


def random_members(name, rng):
    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), SIZE))

    params = {}
    for key, ordinary in (DEFINITIONS | FURTHER)[name][1][0].items():
        if key.startswith("shape"):
            params[key] = spread(0.05, 500)
        elif key.startswith("scale") or (key == "sigma" and name != "lognormal"):
            params[key] = spread(1e-12, 1e12)
        else:
            params[key] = ordinary * spread(0.2, 2)
    return jw.families[name](**params)


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFINITIONS | FURTHER)
def test_a_quantile_lies_where_its_probability_is_passed(name):
    rng = np.random.default_rng(0)
    dist, p = random_members(name, rng), 0.5 * 10 ** rng.uniform(-10, 0, SIZE)
    for quantile, tail, sign in ((dist.ppf, dist.cdf, 1), (dist.isf, dist.sf, -1)):
        t = np.asarray(quantile(p))
        # A quantile that underflows is rightly 0.
        step = sign * (1e-11 * np.abs(t) + 1e-300)
        assert (tail(t - step) <= p * (1 + 1e-9)).all()
        assert (tail(t + step) >= p * (1 - 1e-9)).all()
