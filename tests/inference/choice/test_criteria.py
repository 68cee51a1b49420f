"""The further criteria of `jw.compare`, against SciPy."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

X = np.array([3.0, 5, 5, 8, 9, 14, 20, 31])
NAMES = ["hqic", "caic", "a_star", "w_star", "ks_pvalue"]
FIBRES = Path(__file__).parents[4] / "shared" / "data" / "carbon_fibres.csv"


def test_a_lognormals_are_those_of_the_logarithms():
    data = jw.Data(np.unique(X), count=np.unique_counts(X).counts)
    row = jw.compare(data, "lognormal", criteria=NAMES).iloc[0]
    y, n = np.log(X), len(X)
    deviance = -2 * (stats.norm.logpdf(y, y.mean(), y.std()) - y).sum()
    u = stats.norm.cdf(stats.zscore(np.sort(y), ddof=1))
    anderson = -n - np.mean((2 * np.arange(n) + 1) * np.log(u * (1 - u[::-1])))
    expected = [
        deviance + 4 * np.log(np.log(n)),
        deviance + 2 * (np.log(n) + 1),
        anderson * (1 + 0.75 / n + 2.25 / n**2),
        stats.cramervonmises(u, "uniform").statistic * (1 + 0.5 / n),
        stats.kstest(stats.zscore(y), "norm").pvalue,
    ]
    assert_allclose(row[NAMES].astype(float), expected)


@pytest.mark.skipif(not FIBRES.exists(), reason="../shared/data is absent")
def test_carbon_fibres():
    row = jw.compare(jw.read(FIBRES), "weibull", criteria=NAMES).iloc[0]
    assert_allclose(
        row[NAMES[:4]].astype(float), [289.16732, 294.26894, 0.41580987, 0.0622695], 1e-7
    )


def test_ranking_and_refusals():
    table = jw.compare(X, ["exponential", "lognormal"], by="ks_pvalue")
    assert table.family.tolist() == ["lognormal", "exponential"] and table.delta[1] > 0
    with pytest.raises(jw.DataError, match="a_star is defined only for a complete sample"):
        jw.compare(jw.Data(X, X < 25), "lognormal", criteria=NAMES)
    with pytest.raises(ValueError, match="unknown criterion 'hqc'; the valid names are hqic"):
        jw.compare(X, "lognormal", criteria="hqc")
