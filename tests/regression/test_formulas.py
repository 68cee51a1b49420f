"""What a formula means, what it remembers, and how large it may be."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxweib as jw
from jaxweib.regression.design import Predictor, as_table
from jaxweib.runtime import memory

V = np.array([10, 10, 20, 30, 30, 40, 50, 70])
W = np.array([1.5, 2.5, 1.0, 3.0, 2.0, 4.5, 3.5, 0.5])
TABLE = pd.DataFrame({"v": V, "w": W, "Load kN": V, "Load-kN": W, "Load_kN": V * W, "on": V > 25})
CV, CW = V - V.mean(), W - W.mean()


def learnt(formula, table=TABLE):
    return Predictor.learnt("scale", formula, as_table(table)[0])


def predicted(predictor, table):
    return predictor.evaluate(as_table(table)[0])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(center(v) * center(v))", [CV**2]),
        ("I(`Load kN` * center(`Load kN`))", [V * CV]),
        ("center(`Load kN`) + center(`Load-kN`)", [CV, CW]),
        ("I(center(`Load kN`) * center(Load_kN))", [CV * (V * W - np.mean(V * W))]),
        ("center(center(v) * center(v)):center(v)", [(CV**2 - V.var()) * CV]),
        ("I(scale(w) + scale(w) ** 2)", [CW / W.std(ddof=1) + CW**2 / W.var(ddof=1)]),
        ("center(Q('Load kN'))", [CV]),
        ("I(v^2)", [V**2]),
        ("I(2 * w^2 + 1)", [2 * W**2 + 1]),
        ("log(`Load kN`^-1)", [-np.log(V)]),
        ("v + v^2", [V, V**2]),
        ("log(v)**2 + w^0.5", [np.log(V) ** 2, W**0.5]),
        ("w:v^2", [W * V**2]),
        ("1/v", [1 / V]),
        ("0 + w + 1000 / `Load kN`^2", [W, 1000 / V**2]),
        ("w:1/v", [W / V]),
        ("w:1000/v^2 + v", [V, 1000 * W / V**2]),
        ("v * w - w", [V, V * W]),
        ("v + w - v:w - 1", [V, W]),
        ("(v + w)^2", [V, W, V * W]),
        ("(v + w)**99999999999", [V, W, V * W]),
        ("I(1.0 * (on ^ (w > 2)))", [(V > 25) != (W > 2)]),
    ],
)
def test_columns_when_fitted_and_when_predicted(formula, expected):
    predictor, columns = learnt(formula)
    assert_allclose(columns, expected, atol=1e-12)
    assert_allclose(predicted(predictor, TABLE[-2:]), np.array(expected)[:, -2:], atol=1e-12)


@pytest.mark.parametrize(
    "formula", ["(v - 20)^2", "(log(v))**2", "1/(v + w)", "w * 1/v", "v*v", "v/2", "I((v^2) & 3)"]
)
def test_arithmetic_that_has_another_reading_is_refused(formula):
    with pytest.raises(ValueError, match=r"inside I\(|power or an exclusive or"):
        learnt(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "v-20",
        "v - 273.15",
        "(v-20):w",
        "(v - 1):w",
        "v - w",
        "-v",
        "w - v^2",
        "w:1/(v + w)",
        "w:1/v:on",
    ],
)
def test_arithmetic_that_would_be_passed_over_is_refused(formula):
    with pytest.raises(ValueError, match=r"inside I\("):
        learnt(formula)


def test_nested_numbers_are_no_ratio():
    with pytest.warns(jw.DataWarning, match="no ratio"):
        assert_allclose(learnt("v/w")[1], [V, V * W])
    assert len(learnt("C(on)/w")[1]) == 3


def test_saved_formulas_keep_their_meaning():
    def saved(formula, column, transforms):
        state = json.dumps({"transforms": transforms, "encoders": {}})
        return predicted(Predictor("scale", ("Intercept", column), formula, state), TABLE[:1])

    assert_allclose(saved("1/v", "v", {}), [[10]])
    assert_allclose(saved("v^2", "v", {}), [[10]])
    assert_allclose(saved("v-20", "v", {}), [[10]])
    with pytest.warns(jw.DataWarning, match="exclusive or"):
        assert_allclose(saved("I(v^2)", "I(v ^ 2)", {}), [[8]])
    centre = {"center(Load_kN_qwertyuiop)": {"ddof": 1, "center": 4.0, "scale": None}}
    product = "I(`Load kN` * center(`Load kN`))"
    assert_allclose(saved(product, product, centre), [[60]])
    with pytest.raises(jw.DataError, match="fit it again"):
        saved("center(v)", "center(v)", {})


KELVIN = np.array([353.15, 373.15, 393.15])


@pytest.mark.parametrize("name", ["Kelvin", "T_K", "TempK", "Oven (K)", "temp_F", "degF"])
def test_a_name_that_states_another_unit(name):
    with pytest.raises(jw.DataError, match=r"says (kelvin|degrees Fahrenheit): write arrhenius"):
        learnt(f"arrhenius(Q('{name}'))", {name: KELVIN})


@pytest.mark.parametrize("formula", ["arrhenius(oven)", "w:arrhenius(celsius + 273.15)"])
def test_values_that_may_be_kelvin(formula):
    with pytest.warns(jw.DataWarning, match="may be kelvin"):
        learnt(formula, {"oven": KELVIN, "celsius": KELVIN - 273.15, "w": 1.0})


@pytest.mark.parametrize(
    ("formula", "kelvin"),
    [
        ("arrhenius(Kelvin, 'K')", KELVIN),
        ("arrhenius(Kelvin - 273.15)", KELVIN),
        ("arrhenius(Kelvin, unit='C')", KELVIN + 273.15),
        ("arrhenius(`Oven °C`)", KELVIN + 273.15),
    ],
)
def test_a_unit_that_is_stated(formula, kelvin):
    columns = learnt(formula, {"Kelvin": KELVIN, "Oven °C": KELVIN})[1]
    assert_allclose(columns, [1 / (8.617333262e-5 * kelvin)], rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(v * 9**9**9**9)", "over the limit of about 1e308"),
        ("I(v + 9^9^9)", "over the limit of about 1e308"),
        ("I(v + (1 << 10**12))", "over the limit of about 1e308"),
        ("v**99999999999", "not finite"),
        ("I(v * np.power(10**30, 10**30))", "not finite"),
        ("I([0] * 10**11)", "only numbers"),
        ("I('a' * 10**11)", "only numbers"),
        ("poly(v, 10**9)", "degree 1,000,000,000, over the limit of 100"),
        ("bs(v, df=10**7)", "over the limit of 1,000"),
        ("hashed(v, 10**9)", "GB"),
        ("(" + "+".join(f"I(v + {i})" for i in range(500)) + ")**9", "10,000 terms"),
        (":".join(f"C(v > {i})" for i in range(30)), "30 categorical covariates"),
        ("I(v / (v @ v))", "more than a formula may hold"),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_cannot_run_away(formula, message):
    with pytest.raises(ValueError, match=message):
        learnt(formula)


@pytest.mark.parametrize(
    ("terms", "size"),
    [
        ("C(serial)", "100,000 rows and 100,000 columns takes 74.5 GB"),
        ("C(lot) * C(day)", "100,000 rows and 70,000 columns takes 52.2 GB"),
        ("C(lot):poly(serial, 10)", "100,000 rows and 7,001 columns takes 5.2 GB"),
        ([f"x{j}" for j in range(2000)], "100,000 rows and 2,001 columns takes 1.5 GB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_design_that_would_not_fit(terms, size, monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 2**32)
    serial = np.arange(100_000)
    table = {"serial": serial, "lot": serial % 700, "day": serial // 1000}
    table |= {f"x{j}": serial for j in range(2000)}
    with pytest.raises(ValueError, match=size):
        jw.regress(jw.Weibull, serial + 1.0, table, scale=terms)


@pytest.mark.parametrize(
    "name",
    ["N/mm\xb2", "Film (\xb5m)", "\xb5m", "yield", "None", "Bob's 5\" load", "\xbd load", "_name0"],
)
@pytest.mark.parametrize("form", ["log(`{}`)", "center(np.log( `{}` ))", "{{log(`{}`)}}"])
def test_quoted_name_inside_a_call(name, form):
    stress, life = np.array([300.0, 320, 350, 400]), np.array([9e5, 5e5, 2e5, 9e4])
    slope, intercept = np.polyfit(np.log(stress), np.log(life), 1)
    fit = jw.regress(jw.Lognormal, life, {name: stress}, mu=form.format(name))
    assert name in list(fit.params)[1]
    assert list(fit.params.values())[1] == pytest.approx(slope)
    assert fit.model.at({name: 500.0}).mu == pytest.approx(intercept + slope * np.log(500))


@pytest.mark.parametrize(
    ("formula", "column"),
    [("log(`v`)", "log(`v`)"), ("I(`v`*v)", "I(`v` * `v`)"), ("log(`log`)", "log(`log`)")],
)
def test_needless_backticks_stay_in_a_coefficient_s_name(formula, column):
    assert Predictor.learnt("mu", formula, {"v": V, "log": W})[0].columns[1] == column


def test_quoted_names_that_begin_alike():
    table = {"a b": [1.0, 2, 3, 5], "a b c": [2.0, 1, 7, 3], "a-b": [1.0, 4, 2, 2]}
    life = np.array([9.0, 5, 2, 4])
    fit = jw.regress(jw.Lognormal, life, table, mu="I(`a b c` * `a b` + `a-b`)")
    slope = np.polyfit([3, 6, 23, 17], np.log(life), 1)[0]
    assert fit.params["mu:I(`a b c` * `a b` + `a-b`)"] == pytest.approx(slope)


@pytest.mark.parametrize("formula", ["lot", "C(lot)", "C(lot, levels=['b', 'a'])", "x:lot"])
@pytest.mark.filterwarnings("ignore")
def test_a_new_level_is_refused_whatever_the_warning_filters(formula):
    table = {"lot": list("abab"), "x": [1.0, 2, 3, 5]}
    fit = jw.regress(jw.Exponential, [9.0, 5, 2, 4], table, scale=formula)
    with pytest.raises(jw.DataError, match=r"without the levels \{'c'\}"):
        fit.model.at({"lot": ["a", "c"], "x": [1.0, 2]})
