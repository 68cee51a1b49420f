"""The same covariates in pandas' many types, and what a formula may name."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxweib as jw

HOURS = np.array([9.0, 7, 8, 3, 4, 1, 2, 5, 6, 11])
UNITS = pd.DataFrame({"volts": [100, 120, 90, 80, 110, 125, 95, 85, 70, 60], "lot": [7, 8] * 5})
FORMULA = "I(volts * volts) + C(lot)"


def least_squares(*columns):
    design = np.column_stack([np.ones(len(HOURS)), *columns])
    return design @ np.linalg.lstsq(design, np.log(HOURS))[0]


@pytest.mark.parametrize(
    ("table", "formula"),
    [
        (UNITS.astype("int8"), FORMULA),
        (UNITS.astype({"volts": "float16"}), FORMULA),
        (UNITS.convert_dtypes(), FORMULA),
        (UNITS.astype(object), FORMULA),
        (UNITS.astype({"lot": "string"}), "I(volts**2) + lot"),
        (UNITS.assign(lot=pd.Categorical(UNITS.lot, [6, 7, 8, 9])), "I(volts**2) + lot"),
    ],
)
def test_types_change_nothing(table, formula):
    model = jw.regress(jw.Lognormal, HOURS, table, mu=formula).model
    expected = least_squares(UNITS.volts**2, UNITS.lot)
    assert_allclose(model.at(table).mu, expected, rtol=1e-6)
    for row in (table.iloc[3], table.iloc[3].to_frame().T, table.iloc[3].to_dict()):
        assert_allclose(model.at(row).mu, expected[3], rtol=1e-6)


@pytest.mark.parametrize("terms", ["wait", ["wait"]])
def test_durations_are_refused(terms):
    with pytest.raises(jw.DataError, match="wait holds dates or durations"):
        jw.regress(jw.Lognormal, HOURS, {"wait": pd.to_timedelta(UNITS.volts, "h")}, mu=terms)


def test_a_covariate_is_no_count_and_weights_have_any_scale():
    frame = pd.DataFrame({"hours": HOURS, "frequency": UNITS.volts})
    with pytest.warns(jw.DataWarning, match="'frequency' serves only as a covariate.* counts"):
        unweighted = jw.regress(jw.Lognormal, frame, frame, mu="frequency")
    data = jw.Data(HOURS, count=np.full(10, 0.1))
    for fit in (unweighted, jw.regress(jw.Lognormal, data, frame, mu="frequency")):
        assert_allclose(fit.model.at(frame).mu, least_squares(UNITS.volts), rtol=1e-6)


@pytest.mark.parametrize(
    "formula", ["C(lot, print)", "scale(volts, center=eval)", "I(volts + __name__)", "np", "len"]
)
def test_a_name_is_a_column_or_a_listed_function(formula):
    with pytest.raises(jw.DataError, match="neither one of them nor a function"):
        jw.regress(jw.Lognormal, HOURS, UNITS, mu=formula)


def test_exp10_and_fits_that_were_saved_with_its_old_meaning(tmp_path):
    table, path = {"x": UNITS.volts / 100}, tmp_path / "fit.json"
    fit = jw.regress(jw.Lognormal, HOURS, table, mu="exp10(x)")
    assert_allclose(fit.model.at(table).mu, least_squares(10 ** table["x"]), rtol=1e-6)
    fit.save(path)
    record = json.loads(path.read_text())
    predictor = record["family"]["from"][1][0]
    predictor[3] = json.dumps({k: json.loads(predictor[3])[k] for k in ("transforms", "encoders")})
    path.write_text(json.dumps(record))
    with pytest.warns(jw.DataWarning, match="x to the tenth"):
        found = jw.load(path).model.at({"x": 2.0}).mu
    assert_allclose(found, fit.params["mu:Intercept"] + 1024 * fit.params["mu:exp10(x)"])


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_covariates_in_a_table_of_another_library(library, maker):
    table = getattr(pytest.importorskip(library), maker)
    times, lots = np.array([3.0, 5, 10, 20, 30, 70]), table({"lot": list("aaabbb")})
    fit = jw.regress(jw.Exponential, times, lots, scale="lot")
    np.testing.assert_allclose(fit.model.at(table({"lot": ["a", "b"]})).mean(), [6, 40], rtol=1e-8)
