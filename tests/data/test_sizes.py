"""What a request costs follows from its size, and one that cannot fit is refused unbuilt."""

import csv
import io
import tracemalloc

import numpy as np
import pytest

import jaxweib as jw
from jaxweib.runtime import memory
from jaxweib.studies.design_file import read_design


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 2**30)


def peak(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused_unbuilt(message, function, *args, **options):
    def refused():
        with pytest.raises(ValueError, match=message):
            function(*args, **options)

    assert peak(refused) < 20e6


def test_very_many_modes():
    data = jw.Data(np.arange(1.0, 20_001), mode=[f"m{i}" for i in range(20_000)])
    assert_refused_unbuilt("20,000 failure modes.*memory limit", data.by_mode)


@pytest.mark.parametrize("form", [list, np.array, jw.Data])
def test_very_unequal_samples(form):
    samples = [form([1.0, 2.0])] * 2000 + [form([3.0] * 100_000)]
    assert_refused_unbuilt("2,001 samples.*100,000 rows.*memory limit", jw.Data.stack, samples)


def test_very_many_bins():
    hours, message = [1.0, 2.0, 9.0], "10,000,000,000 bins.*memory limit"
    assert_refused_unbuilt(message, jw.gof, jw.Weibull(1.0, 4.0), data=hours, bins=10**10)
    assert_refused_unbuilt(message, jw.compare, hours, bins=10**10)


@pytest.mark.parametrize(
    ("truth", "n"),
    [
        (jw.Weibull(np.linspace(1, 2, 200_000), 1.0), 10),
        (jw.Weibull(np.linspace(1, 2, 500)[:, None], np.linspace(1, 2, 100)), [10, 20, 30, 40]),
        ([jw.Weibull(2.0, 1.0)] * 200_000, 10),
        (jw.Weibull(2.0, 1.0), range(10, 10**10)),
    ],
)
def test_very_many_settings(truth, n):
    assert_refused_unbuilt("more than 100,000 cells", jw.study, truth, n)


def test_very_many_settings_in_a_file(tmp_path):
    values = list(range(1, 301))
    truth = f"[[truth]]\nfamily = 'weibull'\nshape = {values}\nscale = {values}\n"
    (tmp_path / "design.toml").write_text("n = 10\n" + 3 * truth)
    assert_refused_unbuilt("more than 100,000 cells", read_design, tmp_path / "design.toml")


@pytest.mark.parametrize("use", ["read", "by_mode", "covariate"])
def test_one_long_label_widens_no_other(use):
    def work(label):
        hours, labels = np.arange(1.0, 5002), ["b"] * 5000 + [label]
        if use == "read":
            jw.read(io.StringIO("Hours,Cause\n" + "".join(f"7,{x}\n" for x in labels)))
        elif use == "by_mode":
            assert jw.Data(hours, mode=labels).by_mode().groups == ("b", label)
        else:
            jw.regress(jw.Exponential, hours, {"lot": labels}, scale="lot")

    work("x")
    work("x" * 2000)
    assert peak(lambda: work("x" * 2000)) < 5e6  # At its width, the labels would take 40 MB.


@pytest.mark.parametrize("label", ["a\rb", "a\r\nb", 'a\n"b",'])
def test_a_label_stays_one_cell(label):
    text = jw.study({label: jw.Exponential(1.0)}, 10, replicates=20).to_csv()
    assert [row[0] for row in csv.reader(io.StringIO(text, newline=""))] == ["setting", label]
