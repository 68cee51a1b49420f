"""Inputs of kinds that break other libraries. The answers are mpmath's, at 60 digits."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxweib as jw

CASES = json.loads((Path(__file__).parents[1] / "cases" / "hard_inputs.json").read_text("utf-8"))


def cases(task):
    chosen = [case for case in CASES if case["task"] == task]
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])


def data_of(columns):
    if "upper" not in columns:
        return jw.Data(**columns)
    upper = [np.inf if x is None else x for x in columns["upper"]]
    return jw.Data.intervals(**columns | {"upper": upper})


@cases("fit")
def test_fit(case):
    expect = case["expect"]

    def fit():
        return jw.fit(case["family"], data_of(case["data"]), fixed=case.get("fixed"))

    if "error" in expect:
        with pytest.raises(jw.DataError, match=expect["error"]):
            fit()
    elif case["id"] in ("no-failures", "all-times-identical"):
        with pytest.raises(jw.DataError, match=r"no failures|distinct failure times"):
            fit()
    elif "status" in expect:
        with pytest.warns(jw.FitWarning, match="no interior optimum"):
            result = fit()
        assert result.status == jw.Status.BOUNDARY
        assert np.isnan(list(result.stderr.values())).all()
    else:
        result = fit()
        assert dict(result.params) == pytest.approx(expect["params"], rel=expect["rtol"])
        assert result.loglik == pytest.approx(expect["loglik"], rel=expect["rtol"])


def evaluate(dist, case):
    return getattr(dist, case["function"])(*([np.array(case["x"])] if "x" in case else []))


@cases("eval")
def test_value(case):
    values = evaluate(jw.families[case["family"]](**case["params"]), case)
    np.testing.assert_allclose(
        np.ravel(values), case["expect"]["values"], rtol=case["expect"]["rtol"]
    )


@pytest.mark.slow
@cases("eval")
def test_derivatives_are_finite(case):
    def total(params):
        return evaluate(jw.families[case["family"]](**params), case).sum()

    for derivative in (jax.grad(total), jax.hessian(total)):
        assert np.isfinite(jax.tree.leaves(jax.jit(derivative)(case["params"]))).all()
