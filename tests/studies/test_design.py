"""A bad design fails before any work starts, and a good one shares its programs."""

import numpy as np
import pytest

import jaxweib as jw
from jaxweib.studies import workers
from jaxweib.studies.design import make_design

WEIBULL = jw.Weibull(shape=2.0, scale=1.0)
PROCESS = jw.geometric_process(jw.Exponential)(a=0.8, scale=2.0)
TYPE_II = jw.TypeIICensoring(failures=5)

BAD = [
    ({"truth": jw.Weibull}, "with its parameters"),
    ({"truth": []}, "truth is empty"),
    ({"truth": [WEIBULL, WEIBULL]}, "twice"),
    ({"n": [10, 0]}, "n must be a whole number"),
    ({"n": 10.5}, "n must be a whole number"),
    ({"n": [10, 10]}, "10 twice"),
    ({"n": [10, 1]}, "too few for 2 parameters"),
    ({"methods": ["mle", "wls"]}, "unknown method 'wls'; the valid names are wlse"),
    ({"methods": ["mle", "MLE"]}, "pass a dict"),
    ({"replicates": lambda n: 100 / 3}, "replicates must be a whole number"),
    ({"replicates": {20: 5}}, "no entry for n = 10"),
    ({"replicates": True}, "replicates must be a whole number"),
    ({"seed": -1}, "seed must be"),
    ({"seed": "a"}, "a seed is"),
    ({"family": "gumbel?"}, "unknown family"),
    ({"family": "gamma", "start": "truth"}, "cannot take gamma's values"),
    ({"family": "gamma", "crlb": True}, "include the truth"),
    ({"fixed": {"shape": 1.0}, "crlb": True}, "include the truth"),
    ({"fixed": {"shape": -1.0}}, "shape must be"),
    ({"fixed": ["shape", "scale"]}, "nothing to estimate"),
    ({"fixed": {"sahpe": 1.0}}, "unknown weibull parameter"),
    ({"start": "data"}, "start must be"),
    ({"targets": [len]}, "targets must be a dict"),
    ({"targets": {"x": lambda d: d.nothing}}, "AttributeError"),
    ({"targets": {"x": lambda d: d.scale * np.ones(2)}}, "one number"),
    ({"targets": {"x": lambda d: d.scale * np.inf}}, "is inf at the true"),
    ({"targets": {"shape": lambda d: d.scale}}, "is taken"),
    ({"keep": lambda e: 0 < e["shape"] < 3}, "combine conditions with &"),
    ({"keep": lambda e: e["shape"]}, "returned float64"),
    ({"keep": lambda e: e["beta"] > 0}, "KeyError"),
    ({"keep": lambda e: e["shape"] < np.quantile(e["shape"], 0.99)}, "call with_keep"),
    ({"censoring": 0.2}, "censoring must be"),
    ({"censoring": jw.TypeIICensoring(failures=11)}, "failures for n = 10"),
    ({"censoring": jw.TypeICensoring(time=0.0)}, "censoring time"),
    ({"censoring": jw.ProgressiveCensoring([1, 1])}, "do not make n = 10"),
    ({"censoring": TYPE_II, "methods": "moments"}, "moments cannot use right-censored"),
    ({"sampler": lambda key, truth, n: truth.sample(key, n), "crlb": True}, "needs a scheme"),
    ({"causes": True}, "jw.competing_risks"),
    ({"censoring": jw.TypeICensoring(1.0), "intervals": "pivotal"}, "complete or type II"),
    ({"truth": PROCESS, "censoring": jw.TypeICensoring(fraction=0.2)}, "give time="),
    ({"truth": PROCESS, "methods": "lse"}, "identically distributed"),
    ({"intervals": "exact"}, "unknown interval method"),
    ({"intervals": {"method": "wald", "seed": 1}}, "unknown option"),
    ({"intervals": {"method": "wald", "draws": 99}, "fixed": ["shape"]}, "draw nothing"),
    ({"intervals": "wald", "level": 95}, "level must lie between 0 and 1"),
    ({"chunk_size": 0}, "chunk_size"),
    ({"executor": "a cluster"}, "executor must be"),
]


@pytest.mark.parametrize(("change", "message"), BAD, ids=[message for _, message in BAD])
def test_a_bad_design_fails_before_any_work(change, message, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "run_chunk", lambda *_: pytest.fail("work began"))
    with pytest.raises((ValueError, TypeError), match=message):
        jw.study(**{"truth": WEIBULL, "n": 10, "replicates": 5} | change, store=tmp_path / "store")
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("options", [{}, {"time": 1.0, "fraction": 0.5}, {"fraction": 1.0}])
def test_censoring_takes_one_sound_amount(options):
    with pytest.raises(ValueError, match="fraction"):
        jw.TypeICensoring(**options)


def test_array_parameters_are_settings():
    cells = make_design(jw.Weibull(np.array([[1.0], [2.0]]), np.array([3.0, 4.0])), 10).cells
    expected = [f"weibull(shape={a}, scale={b})" for a in (1, 2) for b in (3, 4)]
    assert [cell.setting.label for cell in cells] == expected


def test_a_start_at_the_truth_leaves_out_what_is_fixed():
    setting = make_design(WEIBULL, 10, start="truth", fixed="scale").cells[0].setting
    assert (setting.start, setting.fixed) == ({"shape": 2.0}, {"scale": 1.0})
