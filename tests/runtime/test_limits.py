"""Requests past the memory limit, and paths that begin with a tilde."""

import os

import numpy as np
import pytest

import jaxweib as jw
from jaxweib.cli.main import main
from jaxweib.runtime import cgroups, memory, threads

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


GROUPS = {
    "a job's, above the task's": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0\n",
        "sys/fs/cgroup/slurm/memory.max": "900000000\n",
        "sys/fs/cgroup/slurm/job_7/memory.max": "300000000\n",
        "sys/fs/cgroup/slurm/job_7/cpu.max": "250000 100000\n",
        "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max\n",
        "sys/fs/cgroup/slurm/job_7/step_0/task_0/cpu.max": "max 100000\n",
        "sys/fs/cgroup/slurm/job_8/memory.max": "1000\n",
    },
    "version 1": {
        "proc/self/cgroup": "5:cpuset:/x\n4:memory:/job/step\n2:cpu,cpuacct:/job/step\n0::/\n",
        "proc/self/mountinfo": "3 2 0:3 / /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n",
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "300000000\n",
        "sys/fs/cgroup/memory/job/step/memory.limit_in_bytes": "9223372036854771712\n",
        "sys/fs/cgroup/memory/x/memory.limit_in_bytes": "1000\n",
        "cg/cpu,cpuacct/job/cpu.cfs_quota_us": "150000\n",
        "cg/cpu,cpuacct/job/cpu.cfs_period_us": "50000\n",
        "cg/cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1\n",
        "cg/cpu,cpuacct/job/step/cpu.cfs_period_us": "100000\n",
    },
    "inside a container that sees a part of the tree": {
        "proc/self/cgroup": "0::/docker/abc/inner\n",
        "proc/self/mountinfo": "3 2 0:3 /docker/abc /sys/fs/cgroup ro shared:4 - cgroup2 none rw\n",
        "sys/fs/cgroup/cpu.max": "300000 100000\n",
        "sys/fs/cgroup/inner/memory.max": "300000000\n",
    },
    "without /proc": {"sys/fs/cgroup/memory.max": "300000000", "sys/fs/cgroup/cpu.max": "30 10"},
}


@pytest.mark.parametrize("name", GROUPS)
def test_the_tightest_control_group_sets_the_limits(name, tmp_path, monkeypatch, request):
    for path, text in GROUPS[name].items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    cgroups.core_limits.cache_clear()
    request.addfinalizer(cgroups.core_limits.cache_clear)
    assert (memory.limit(), threads.cores()) == (300_000_000, 3)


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
