"""Saved fits come back bit for bit. Most are assembled by hand here, which compiles nothing."""

import dataclasses
import functools
import io
import json
import operator
from collections import OrderedDict
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxweib as jw
from jaxweib.estimators.registry import ESTIMATORS
from jaxweib.regression.model import regression_model
from jaxweib.solvers.stock import as_solver

VERSION_1 = Path(__file__).with_name("fit_version_1.json")
PRIOR = {"shape": jw.Gamma(2.0, 0.1), "scale": jw.Lognormal(1 / 3, 1.0)}


class Gompertz(jw.Distribution):
    shape: jw.Positive
    scale: jw.Positive

    def _logsf(self, t):
        return -self.shape * jax.numpy.expm1(t / self.scale)


def assembled(family=jw.Weibull, method=ESTIMATORS["mle"], data=None, dtype=np.float64):
    rng, names = np.random.default_rng(0), tuple(family.constraints)

    def number(*shape):
        return rng.random(shape).astype(dtype)

    return jw.Fit(
        model=family.from_params({name: number() for name in names}),
        data=jw.Data(number(4)) if data is None else data,
        method=method,
        free=names,
        solver=None,
        stderr=OrderedDict((name, number()) for name in names),
        cov=number(len(names), len(names)),
        **{name: number() for name in ("loglik", "loss", "aic", "aicc", "bic")},
        iterations=np.int32(7),
        status=np.int32(0),
        converged=np.True_,
    )


def text_of(fit):
    fit.save(file := io.StringIO())
    return file.getvalue()


def check_round_trip(fit, **options):
    text = text_of(fit)
    json.loads(text, parse_constant=pytest.fail)
    loaded = jw.load(io.StringIO(text), **options)
    assert jax.tree.structure(loaded) == jax.tree.structure(fit)
    for new, old in zip(jax.tree.leaves(loaded), jax.tree.leaves(fit), strict=True):
        np.testing.assert_array_equal(new, old, strict=True)
    assert text_of(loaded) == text
    return loaded


def test_a_real_fit_works_as_before(tmp_path):
    fit = jw.fit(jw.Weibull, jw.datasets.load("aarset"))
    check_round_trip(fit)
    fit.save(tmp_path / "fit.json")
    loaded = jw.load(tmp_path / "fit.json")
    assert (repr(loaded), loaded.interval("shape")) == (repr(fit), fit.interval("shape"))


def test_a_ragged_batch_with_an_invalid_sample():
    data = jw.Data.stack([[1.0, 2.0, 4.0], [np.nan, np.inf]], groups=['Şu "1"', "\n"])
    loaded = check_round_trip(jw.fit(jw.Weibull, data))
    assert loaded["\n"].status == jw.Status.INVALID


def test_every_kind_of_data_and_extreme_numbers():
    lower, upper = [-np.inf, 5e-324, 0.1 + 0.2], [1.0, np.inf, 1.7976931348623157e308]
    data = jw.Data.intervals(lower, upper, entry=[-np.inf, -0.0, 0.1], count=[1, 2.5, 0])
    assert np.signbit(check_round_trip(assembled(data=data)).data.entry[1])
    check_round_trip(assembled(data=jw.Data([1.0, 2.0], event=[1, 0])))
    check_round_trip(assembled(dtype=np.float32))


def test_every_exported_model():
    built = [jw.exponentiated, jw.marshall_olkin, jw.odd_log_logistic, jw.kumaraswamy, jw.oghlw]
    built += [jw.beta_generated, jw.shifted, jw.limited_failure, jw.zero_inflated]
    built += [jw.renewal_process, jw.geometric_process, jw.doubly_geometric_process]
    models = [*jw.families.values(), jw.PoissonProcess, jw.PowerLawProcess, jw.LogLinearProcess]
    models += [build(base) for build in built for base in (jw.Weibull, jw.Gamma)]
    models += [jw.competing_risks("gamma", jw.mixture("weibull", jw.exponentiated("lognormal")))]
    for model in models:
        assert type(check_round_trip(assembled(model)).model) is model


@pytest.mark.slow
def test_a_regression_predicts_as_before():
    table = {"load": [1.0, 1.0, 2.0, 2.0, 3.0, 3.0], "site": list("ababab")}
    fit = jw.regress(jw.Exponential, [9.0, 7, 5, 6, 1, 2], table, scale="center(load) + site")
    new = {"load": [2.5], "site": ["b"]}
    assert check_round_trip(fit).model.at(new).scale == fit.model.at(new).scale


def test_a_regression_keeps_its_design():
    model = regression_model(jw.Weibull, [("scale", ["Intercept", "load"])])
    data = model.with_covariates([1.0, 2.0], {"load": [3.0, 4.0]})
    assert type(check_round_trip(assembled(model, data=data)).model) is model


def test_every_method_and_solver():
    methods = [*ESTIMATORS.values(), jw.RankRegression("hazen", "bergman", "x_on_y")]
    methods += [jw.Lindley(PRIOR, "linex", -0.3), jw.Metropolis(PRIOR, draws=300, burn_in=50)]
    methods += [jw.Metropolis(PRIOR, update="componentwise", proposal={"shape": 0.1, "scale": 2})]
    for method in methods:
        assert check_round_trip(assembled(method=method)).method.label == method.label
    check_round_trip(dataclasses.replace(assembled(), solver=as_solver("lbfgs")))
    with pytest.warns(jw.FitWarning, match="default solver"):
        text_of(dataclasses.replace(assembled(), solver=functools.partial(as_solver("bfgs"))))


@pytest.mark.parametrize("model", [Gompertz, jw.mixture(Gompertz, "gamma")])
def test_a_users_family_is_asked_for(model):
    with pytest.raises(jw.DataError, match=r"'gompertz'.*family=TheClass"):
        jw.load(io.StringIO(text_of(assembled(model))))
    check_round_trip(assembled(model), family=Gompertz)
    check_round_trip(assembled(model), family=model)


def test_a_users_family_is_not_taken_for_the_built_in_of_its_name():
    class Weibull(Gompertz):
        pass

    with pytest.raises(jw.DataError, match="your own code"):
        jw.load(io.StringIO(text_of(assembled(Weibull))))


def test_functions_are_asked_for():
    method = jw.Lindley(lambda params: -params["shape"])
    with pytest.raises(jw.DataError, match="method=estimator"):
        jw.load(io.StringIO(text_of(assembled(method=method))))
    check_round_trip(assembled(method=method), method=method)
    process = jw.doubly_geometric_process("weibull", lambda k, b: k**b)
    with pytest.raises(jw.DataError, match="family=TheClass"):
        jw.load(io.StringIO(text_of(assembled(process))))
    check_round_trip(assembled(process), family=process)


def test_a_version_3_file_has_its_causes_and_no_extra_columns():
    fit = jw.load(VERSION_1.with_name("fit_version_3.json"))
    assert (fit.data.cause.tolist(), fit.data.extra) == ([1, 2, 1, 1, 0], {})
    assert fit.params["scale_1"] == pytest.approx(15 / 3)


def test_a_version_2_file_keeps_the_likelihood_that_ignored_its_modes():
    fit = jw.load(VERSION_1.with_name("fit_version_2.json"))
    assert fit.data.by_mode().groups == ("leak", "crack")
    np.testing.assert_allclose(jw.loglik(fit.model, fit.data), fit.loglik, rtol=1e-12)


def test_a_version_1_file_still_loads():
    fit = jw.load(VERSION_1)
    assert (type(fit.model), fit.method.name, fit.data.n) == (jw.Weibull, "mle", 50)
    assert float(fit.params["shape"]) == 0.9490427637881597


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('"version": 1', '"version": 99'), "version 99.*upgrade"),
        (('"jaxweib.fit"', '"other"'), "not a fit"),
        (('"ordered": false}\n}', ""), "cut short"),
        (('"name": "weibull"', '"name": "os.system"'), "no family 'os.system'"),
        (('"kind": "built_in"', '"kind": "built", "by": "eval", "from": ["1"]'), "cannot build"),
        (('"name": "mle"', '"name": "guess"'), "no method 'guess'"),
        (("[0.1, 0.2, ", "[0.1, "), "'time' has the wrong number"),
        (("[0.1, 0.2, ", '[0.1, "0.2", '), "'time' holds something"),
        (('"aic":', '"aicx":'), "'aic' is missing"),
    ],
)
def test_a_bad_file_gets_a_clear_message(change, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(VERSION_1.read_text().replace(*change))
    with pytest.raises(jw.DataError, match=f"bad.json.*{message}"):
        jw.load(path)


def places(node, path=()):
    if isinstance(node, dict):
        for key, value in node.items():
            yield (*path, key)
            yield from places(value, (*path, key))


def test_no_damaged_entry_escapes_as_another_error():
    text = text_of(assembled(jw.zero_inflated("weibull"), jw.Lindley(PRIOR)))
    for *parents, key in places(json.loads(text)):
        for junk in ([[]], {"x": 1}):
            record = json.loads(text)
            functools.reduce(operator.getitem, parents, record)[key] = junk
            with pytest.raises(jw.DataError):
                jw.load(io.StringIO(json.dumps(record)))
