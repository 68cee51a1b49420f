"""Further columns for a user's own model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln

import jaxweib as jw

RNG = np.random.default_rng(0)
CLUSTER = np.repeat(np.arange(8), 4)
TIME = RNG.exponential(size=32) / RNG.gamma(1.0, size=8)[CLUSTER]
DATA = jw.Data(TIME, extra={"cluster": CLUSTER})


class Frailty(jw.Model):
    """Exponential lives, whose rate in each of eight clusters has an exponential factor."""

    rate: jw.Positive

    def _loglik(self, data):
        member = data.extra["cluster"] == jnp.arange(8)[:, None]
        count, exposure = member @ data.weight, member @ (data.weight * data.time)
        terms = count * jnp.log(self.rate) - (count + 1) * jnp.log1p(self.rate * exposure)
        return jnp.sum(terms + gammaln(count + 1))

    def _simulate(self, key, like):
        first, second = jax.random.split(key)
        rates = self.rate * jax.random.exponential(first, (8,))[like.extra["cluster"]]
        return jw.Data(jax.random.exponential(second, like.time.shape) / rates)

    def _sample_size(self, data):
        return data.extra["cluster"].max() + 1


def test_a_model_reads_them_and_states_its_sample_size():
    fit = jw.fit(Frailty, DATA)
    exposure = float(fit.params["rate"]) * TIME.reshape(8, 4).sum(1)
    assert np.sum(5 * exposure / (1 + exposure)) == pytest.approx(32)
    assert fit.bic == pytest.approx(np.log(8) - 2 * float(fit.loglik))
    assert jw.loglik(fit.model, DATA) == pytest.approx(float(fit.loglik))
    batch = jw.fit(Frailty, jw.Data([TIME, 2 * TIME], extra={"cluster": CLUSTER}))
    np.testing.assert_allclose(batch.params["rate"] * np.array([1, 2]), fit.params["rate"])


@pytest.mark.slow
@pytest.mark.parametrize("resample", [False, True])
def test_they_are_bootstrapped(resample):
    fit = jw.fit(Frailty, DATA)
    lower, upper = fit.interval("rate", method="bootstrap", resample=resample, draws=999)
    assert lower < fit.params["rate"] < upper


def test_they_follow_their_rows():
    data = jw.Data([3.0, 1.0, 2.0], extra={"id": [30, 10, 20], "load": [0.3, 0.1, 0.2]})
    stacked = jw.Data.stack([data, data.take([2, 0])])
    for moved in stacked, stacked[1], jax.jit(lambda rows: data.take(rows))(np.array([1, 1])):
        assert moved.extra["id"].dtype.kind == "i"
        np.testing.assert_array_equal(moved.extra["id"], 10 * moved.time)
        np.testing.assert_allclose(moved.extra["load"], moved.time / 10)
    assert jw.Data([1.0]).extra == {}
    assert jw.Data.intervals([1.0], [2.0], extra={"a": [True]}).extra["a"].dtype == bool


def test_they_are_saved(tmp_path):
    jw.fit(Frailty, DATA).save(tmp_path / "fit.json")
    column = jw.load(tmp_path / "fit.json", Frailty).data.extra["cluster"]
    np.testing.assert_array_equal(column, CLUSTER, strict=True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jw.Data([1.0, 2.0], extra={"g": [1]}), r"extra\['g'\] has 1"),
        (lambda: jw.Data([1.0, 2.0], extra={"g": ["a", "b"]}), "number any labels"),
        (lambda: jw.Data([1.0, 2.0], extra={"g": [2**53 + 1, 0]}), "too many digits"),
        (lambda: jw.Data([1.0, 2.0], extra=[1, 2]), "a dict of columns"),
        (lambda: jw.Data.stack([DATA, TIME]), "different extra columns"),
    ],
)
def test_what_is_refused(call, words):
    with pytest.raises(jw.DataError, match=words):
        call()
