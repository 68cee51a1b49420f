"""Whole programs kept between runs. A new `Programs` stands for a new process."""

import numpy as np
import pytest

import jaxweib as jw
from jaxweib.cli.programs import Programs

TRACED = []


def doubled(model):
    TRACED.append(model.name)
    return model.from_params({name: 2 * value for name, value in model.params.items()})


def check(folder, model, traces, function=doubled):
    TRACED.clear()
    result = Programs(folder)(function, {}, (model,))
    assert (type(result), len(TRACED)) == (type(model), traces)
    for name, value in model.params.items():
        np.testing.assert_array_equal(result.params[name], 2 * np.asarray(value))


def test_a_later_run_does_not_trace(tmp_path):
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1)
    check(tmp_path, jw.Weibull(3.0, 5.0), traces=0)


def test_another_family_shape_or_setting_is_another_program(tmp_path, monkeypatch):
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1)
    check(tmp_path, jw.Gamma(1.0, 2.0), traces=1)
    check(tmp_path, jw.Weibull([1.0, 3.0], 2.0), traces=1)
    for traces in (1, 0):
        for base in ("weibull", "gamma"):
            check(tmp_path, jw.zero_inflated(base)(shape=1.0, scale=2.0, zero=0.1), traces)
    monkeypatch.setenv("JAX_ANY_SETTING", "1")
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]]
)
def test_a_damaged_file_is_compiled_again_and_mended(tmp_path, damage):
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1)
    (path,) = tmp_path.glob("programs/*/*")
    path.write_bytes(damage(path.read_bytes()))
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1)
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=0)


def test_what_cannot_be_kept_still_runs(tmp_path):
    (tmp_path / "programs").write_text("a file where the folder should be")
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1)
    check(tmp_path, jw.Weibull(1.0, 2.0), traces=1, function=lambda model: doubled(model))
