"""Covariates and formulas that cannot be used, and formulas that remember."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxweib as jw
from jaxweib.regression.design import Predictor, as_table

HOURS = np.array([9.0, 7, 8, 3, 4, 1, 2, 5])
UNITS = pd.DataFrame({"load": [1.0, 2, 3, 4, 5, 6, 7, 9], "maker": list("xyzxyzxy")})


@pytest.mark.parametrize(
    ("covariates", "scale", "message"),
    [
        (UNITS, "load + I(2 * load + 1)", "collinear: .* of scale:Intercept, scale:load,"),
        (
            UNITS.assign(heat=20),
            "load + heat",
            "scale:heat is a linear function of scale:Intercept,",
        ),
        (UNITS.assign(heat=0), "heat", "0 in every row"),
        (np.column_stack([UNITS.load, -UNITS.load]), [0, 1], "collinear: scale:x1"),
        (UNITS.assign(load=[1, 2, np.nan, 4, 5, 6, 7, 8]), "center(load)", "row 2 .* missing"),
        (UNITS.assign(maker=["x", None, *"xyxyxy"]), "maker", "row 1 .* maker is missing"),
        (UNITS, "log(load - 1)", "row 0 .* not finite"),
        (UNITS, "inverse_power(3 - load)", "row 2 .* not positive"),
        (UNITS, "arrhenius(load - 2, 'K')", "row 0 .* absolute zero"),
        (UNITS, "voltage", r"does not fit the covariates \(load, maker\)"),
        (UNITS, ["voltage"], "no column voltage"),
        (UNITS, ["maker"], "not all numbers"),
        (UNITS, ["load", 0], "twice"),
        (UNITS[1:], "load", "7 rows, but there are 8"),
        ({"load": [1, 2], "heat": [1, 2, 3]}, "load", "one length"),
        (np.ones((8, 2, 2)), [0], "matrix of numbers"),
        (UNITS, "C(load)", "fewer observations than the 9"),
    ],
)
def test_bad_covariates(covariates, scale, message):
    with pytest.raises(jw.DataError, match=message):
        jw.regress(jw.Weibull, HOURS, covariates, scale=scale)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"rate": "load"}, "unknown weibull parameter 'rate'"),
        ({"scale": "hours ~ load"}, "right side"),
        ({"scale": "load +* (maker"}, "cannot be read"),
        ({"scale": "0"}, "no terms"),
        ({"scale": "len(load)"}, "more than a formula may hold"),
        ({"scale": "I(load.mean())"}, "more than a formula may hold"),
        ({"scale": "np.sort(load)"}, "more than a formula may hold"),
        ({"scale": np.ones((8, 1))}, "a matrix goes in covariates"),
        ({}, "say which"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jw.regress(jw.Weibull, HOURS, UNITS, **terms)


def test_rows_in_another_order_are_refused():
    with pytest.raises(jw.DataError, match="different indexes"):
        jw.regress(jw.Weibull, pd.Series(HOURS).sort_values(), UNITS, scale="load")


@pytest.mark.parametrize(
    "formula", ["scale(load) * maker", "poly(load, 2)", "bs(load, df=4)", "C(maker, contr.sum)"]
)
def test_new_rows_are_encoded_as_the_fitted_ones_were(formula):
    import formulaic

    expected = formulaic.model_matrix(formula, UNITS).to_numpy()[-2:, 1:]
    predictor = Predictor.learnt("scale", formula, as_table(UNITS)[0])[0]
    assert_allclose(np.transpose(predictor.evaluate(as_table(UNITS[-2:])[0])), expected)
