"""One idea has one spelling throughout, and the older spellings mean the same."""

import inspect

import numpy as np
import pandas as pd
import pytest

import jaxweib as jw
from tests.test_reference import FUNCTIONS

X = [3.0, 5.5, 6.0, 9.0, 14.0]
OLDER = {"key": "seed", "methods": "method", "estimator": "method", "families": "family"}
OLDER |= {"histories": "data", "dist": "model", "times": "time"}


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_an_older_spelling_has_the_usual_one_beside_it(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    named = {key for key, x in parameters.items() if x.kind is not x.VAR_POSITIONAL}
    assert {OLDER[key] for key in named & OLDER.keys()} <= named


@pytest.mark.parametrize("model", [jw.Weibull(2.0, 3.0), jw.PowerLawProcess(2.0, 3.0)])
def test_seed(model):
    drawn = model.sample(seed=3, shape=4)
    np.testing.assert_array_equal([model.sample(3, 4), model.sample(key=3, shape=4)], [drawn] * 2)
    assert not np.isin(model.sample(seed=0, shape=4), drawn).any()
    with pytest.raises(TypeError, match="only one"):
        model.sample(3, 4, seed=3)
    with pytest.raises(TypeError, match="seed= is missing"):
        model.sample(shape=4)


def test_method():
    table = jw.compare(X, family="weibull", method="lse")
    pd.testing.assert_frame_equal(table, jw.compare(X, ["weibull"], ["lse"]))
    assert list(table.method) == ["lse"]
    study = jw.study(jw.Weibull(2.0, 3.0), 5, method="lse", replicates=10)
    assert set(study.table.method) == {"lse"}
    pivotal = jw.basis(X, method="pivotal", estimator="lse", draws=999)
    assert jw.basis(X, method="lse", draws=999) == pivotal
    with pytest.raises(TypeError, match="only one"):
        jw.compare(X, methods=["mps"], method="lse")


def test_data_model_and_time():
    history = jw.histories(time=X)
    np.testing.assert_array_equal(history.time, X)
    assert jw.mean_cumulative(data=history).mean[-1] == len(X)
    dist = jw.Weibull(2.0, 3.0)
    by_name = jw.replacement_age(model=dist, planned_cost=1.0, failure_cost=5.0)
    assert by_name.age == jw.replacement_age(dist, 1.0, 5.0).age


def test_kind_and_side_of_a_credible_interval():
    posterior = jw.posterior("exponential", X, {"scale": jw.Gamma(2.0, 4.0)}, method="quadrature")
    assert posterior.interval(kind="hpd") == posterior.interval(method="hpd")
    assert posterior.interval(side="lower") == posterior.interval(method="lower")
