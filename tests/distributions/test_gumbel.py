"""The Gumbel distribution of maxima, and users' own classes of that name."""

import io
import json

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

X = stats.gumbel_r(30, 5).rvs(12, random_state=1)


class Gumbel(jw.Distribution):
    """A user's, of minima."""

    loc: jw.Location
    scale: jw.Positive
    support = "real"

    def _logsf(self, t):
        return -jnp.exp((t - self.loc) / self.scale)


def saved(family):
    jw.fit(family, X).save(file := io.StringIO())
    return file.getvalue()


def loaded(text, **own):
    return type(jw.load(io.StringIO(text), **own).model)


def test_each_class_of_the_name_has_its_own_fit():
    for family, law in [(jw.Gumbel, stats.gumbel_r), (Gumbel, stats.gumbel_l)]:
        assert_allclose(list(jw.fit(family, X).params.values()), law.fit(X), rtol=1e-7)


def test_pivotal_limits_are_those_of_the_negated_minima():
    ours = jw.fit("gumbel", X).interval(lambda d: d.ppf(0.98), method="pivotal", seed=0)
    mirrored = jw.fit(jw.LogWeibull, -X).interval(lambda d: -d.ppf(0.02), method="pivotal", seed=1)
    assert_allclose([ours.lower, ours.upper], [mirrored.lower, mirrored.upper], rtol=0.02)


def test_its_paper_is_the_reduced_variate():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    ax = jw.plot.probability(jw.fit(jw.Gumbel, X), level=None, ax=Figure().subplots())
    p = np.array([0.01, 0.5, 0.98, 0.9999])
    assert_allclose(ax.yaxis.get_transform().transform(p), -np.log(-np.log(p)), atol=1e-3)
    assert ax.get_xscale() == "linear"


def test_a_saved_fit_of_a_users_class_is_never_ours():
    text = saved(Gumbel)
    assert loaded(text, family=[jw.Gumbel, Gumbel]) is Gumbel
    for own in (None, "gumbel"):
        with pytest.raises(jw.DataError, match="your own code"):
            loaded(text, family=own)
    assert loaded(saved(jw.Gumbel), family=Gumbel) is jw.Gumbel


def test_a_class_that_a_user_listed_keeps_the_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(jw.families, "gumbel", Gumbel)
        text = saved("gumbel")
        assert (loaded(text), loaded(saved(jw.Gumbel))) == (Gumbel, jw.Gumbel)
    as_released = {"name": "gumbel", "parameters": ["loc", "scale"], "kind": "built_in"}
    assert json.loads(text)["family"] == as_released
    assert loaded(text, family=Gumbel) is Gumbel
    with pytest.raises(jw.DataError, match="your own code"):
        loaded(text)
