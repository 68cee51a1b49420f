"""Processes and regressions get their intervals and tests through the Model interface."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

GAPS = np.array([9.0, 14.0, 6.0, 8.0, 3.0, 7.0, 2.0, 4.0, 5.0, 1.0, 2.5, 1.5])


def test_a_power_law_process():
    fit = jw.fit(jw.PowerLawProcess, GAPS)
    ratios = np.array(fit.interval("shape", method="profile")) / float(fit.params["shape"])
    assert_allclose(24 * (ratios - 1 - np.log(ratios)), stats.chi2.ppf(0.95, 1), rtol=1e-6)
    # 2 n shape / estimate is chi-square with 2 (n - 1) degrees of freedom.
    limits = fit.interval("shape", 0.8, "bootstrap", draws=499, kind="percentile")
    tails = stats.chi2.sf(24 * float(fit.params["shape"]) / np.array(limits), 22)
    assert_allclose(tails, [0.1, 0.9], atol=4 * np.sqrt(0.09 / 499))
    with pytest.raises(ValueError, match="residual_test"):
        jw.gof(fit)
    with pytest.raises(ValueError, match="sequence"):
        jw.influence(fit)


def test_an_exponential_regression_on_two_groups():
    fit = jw.regress(jw.Exponential, GAPS, pd.DataFrame({"x": [0.0] * 6 + [1.0] * 6}), scale="x")
    ratio = GAPS[6:].mean() / GAPS[:6].mean()

    def deviance(relative):
        return 12 * np.log((1 + relative) ** 2 / (4 * relative))

    limits = np.exp(fit.interval("scale:x", method="profile"))
    assert_allclose(deviance(limits / ratio), stats.chi2.ppf(0.95, 1), rtol=1e-6)
    test = jw.lr_test(jw.fit(jw.Exponential, GAPS), fit)
    assert_allclose(test.statistic, deviance(ratio), rtol=1e-9)
    limits = np.exp(fit.interval("scale:x", 0.8, "bootstrap", draws=499, kind="percentile"))
    assert_allclose(stats.f.cdf(limits / ratio, 12, 12), [0.1, 0.9], atol=4 * np.sqrt(0.09 / 499))
