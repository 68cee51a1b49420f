"""Robust errors against R's survreg(robust=TRUE), with the shape's on a log scale.

In survival 3.5.3 those errors shrink tenfold if the weights grow tenfold. So R was given each row
as many times as its weight, in one cluster.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxweib as jw

TIME = [31, 52, 70, 88, 99, 125, 140, 173, 210, 240, 240, 265, 45, 300]
EVENT = [1, 1, 1, 0, 1, 1, 1, 0, 1, 0, 0, 1, 1, 0]
LOAD = {"x": [3, 2, 3, 1, 2, 3, 1, 2, 2, 1, 1, 1, 2.5, 1.5]}
WEIGHT = [1, 2, 1, 3, 1, 1, 2, 1, 4, 1, 2, 1, 1, 2]
RIG = list("aabbccddeeabcd")


def test_a_distribution(tmp_path):
    jw.robust(jw.fit(jw.Weibull, jw.Data(TIME, EVENT))).save(tmp_path / "fit.json")
    fit = jw.load(tmp_path / "fit.json")
    found = [fit.stderr[name] / fit.params[name] for name in ("scale", "shape")]
    assert_allclose(found, [0.25679482505, 0.20494476450], rtol=1e-6)
    assert "robust" in repr(fit)
    with pytest.raises(ValueError, match="would not use this fit's robust"):
        fit.interval("shape", method="profile")


@pytest.mark.parametrize(
    ("count", "clusters", "expected"),
    [
        (None, None, [0.57786769027, 0.25456499944, 0.17840572112]),
        (WEIGHT, None, [0.62213234957, 0.28290284597, 0.25346055992]),
        (WEIGHT, RIG, [0.37119392060, 0.20971337760, 0.28732240932]),
    ],
)
def test_a_regression(count, clusters, expected):
    data = jw.Data(np.tile(TIME, (2, 1)), EVENT, count=count)
    fit = jw.robust(jw.regress(jw.Weibull, data, LOAD, scale=["x"]), clusters)[1]
    errors = np.array(list(fit.stderr.values())) / [1, 1, fit.params["shape"]]
    assert_allclose(errors, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("clusters", "message"),
    [(RIG[1:], "each of the 14 rows"), ([None, *RIG[1:]], "missing"), ([1] * 14, "only one")],
)
def test_bad_clusters(clusters, message):
    with pytest.raises(jw.DataError, match=message):
        jw.robust(jw.fit(jw.Weibull, jw.Data(TIME, EVENT)), clusters)
