"""A table that holds both the data and the covariates."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxweib as jw
from jaxweib.cli.main import main
from jaxweib.regression.model import regression_model

TIME = np.array([9.0, 14, 11, 17, 13, 20, 16, 12, 22, 15, 19, 7])
ENTRY = np.array([1.0, 8, 4, 14, 2, 15, 11, 9, 18, 5, 6, 0.5])


def attached(data, **columns):
    """The data of a regression on all these columns."""
    table = pd.DataFrame({"time": TIME, **columns})
    model = regression_model(jw.Weibull, [("scale", ["Intercept", *columns])])
    return model.with_covariates(data(table), table)


def test_entries_truncate_and_are_a_covariate(monkeypatch, capsys):
    def loss(p):
        life = stats.weibull_min(p[2], scale=np.exp(p[0] + p[1] * ENTRY))
        return -np.sum(life.logpdf(TIME) - life.logsf(ENTRY))

    best = optimize.minimize(loss, [2.5, 0.03, 4], method="Nelder-Mead", tol=1e-10)
    table = pd.DataFrame({"time": TIME, "entry": ENTRY})
    fit = jw.regress(jw.Weibull, table, table, scale="entry")
    assert_allclose(list(fit.params.values()), best.x, rtol=1e-5)

    monkeypatch.setattr("sys.stdin", io.StringIO(table.to_csv(index=False)))
    assert not main(["regress", "-", "--scale", "entry", "--json"])
    assert f"{-best.fun:.9f}"[:8] in json.dumps(json.loads(capsys.readouterr().out))


def test_each_limit_keeps_its_role_among_other_covariates():
    columns = {"Age at entry": ENTRY, "cutoff": TIME + 9, "load": ENTRY**2, "volts": TIME % 3}
    data = attached(pd.DataFrame, **columns)
    assert_allclose([data.entry, data.cutoff], [ENTRY, TIME + 9])
    assert len(data.covariates) == 4


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("count", np.arange(1, 13), "the counts"),
        ("censored", np.arange(12) % 2, "the events"),
        ("entry", ENTRY + 40, "ages of truncation"),
    ],
)
def test_any_other_column_is_only_a_covariate(name, values, reason):
    with pytest.warns(jw.DataWarning, match=f"'{name}' serves only as a covariate.*{reason}"):
        data = attached(pd.DataFrame, load=ENTRY**2, **{name: values})
    assert (data.n, data.failures, data.entry) == (12, 12, None)


@pytest.mark.parametrize(("count", "units"), [("count", 78), (False, 12)])
def test_the_readers_options_settle_it(count, units):
    assert attached(lambda x: jw.read(x, count=count), count=np.arange(1, 13)).n == units
