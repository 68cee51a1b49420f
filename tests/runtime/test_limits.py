"""Requests past the memory limit, and paths that begin with a tilde."""

import numpy as np
import pytest

import jaxweib as jw
from jaxweib.cli.main import main
from jaxweib.runtime import memory

X = [1.0, 2.0, 6.0, 3.0]
PRIOR = {"scale": jw.Gamma(2.0, 1.0)}

REQUESTS = {
    "draws": lambda fit: jw.posterior(jw.Exponential, X, PRIOR, draws=10**9),
    "chains": lambda fit: jw.posterior(jw.Exponential, X, PRIOR, "nuts", chains=10**9),
    "points": lambda fit: jw.posterior(jw.Exponential, X, PRIOR, "quadrature", points=2**30),
    "bootstrap": lambda fit: fit.interval("scale", method="bootstrap", draws=10**11),
    "pivots": lambda fit: fit.interval("scale", method="pivotal", draws=10**11),
    "sample": lambda fit: fit.dist.sample(0, 10**11),
    "estimator": lambda fit: jw.fit(
        jw.Exponential, X, jw.Metropolis(PRIOR, "absolute", draws=10**9)
    ),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_too_much_is_refused(name, monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 2**33)
    with pytest.raises(ValueError, match=r"over the memory limit of 8\.0 GB"):
        REQUESTS[name](jw.fit(jw.Exponential, X))


def test_the_limit_is_the_machines():
    assert 2**28 < memory.limit() < 2**46


@pytest.mark.parametrize("method", ["bootstrap", "pivotal"])
def test_a_huge_count_is_refused_with_advice_that_works(method):
    fit = jw.fit(jw.Exponential, jw.Data(X, count=[1e9, 1, 1, 1]))
    with pytest.raises(jw.DataError, match=r"1,000,000,003 failures .* Wald and profile"):
        fit.interval("scale", method=method)
    np.testing.assert_allclose(fit.interval("scale", method="profile"), fit.interval("scale"), 1e-7)


def test_paths_expand_the_tilde(tmp_path, monkeypatch, capsys):
    home, here = tmp_path / "home", tmp_path / "here"
    home.mkdir(), here.mkdir()
    monkeypatch.chdir(here)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USERPROFILE", str(home))
    jw.fit(jw.Exponential, X).save("~/fit.json")
    assert jw.load("~/fit.json").params["scale"] == pytest.approx(3)
    jw.study(jw.Exponential(1.0), 5, replicates=10, store="~/store").to_csv("~/table.csv")
    assert main(["fit", "aarset", "--family", "exponential", "--save=~/saved.json"]) == 0
    assert {x.name for x in home.iterdir()} == {"fit.json", "store", "table.csv", "saved.json"}
    assert not list(here.iterdir())
