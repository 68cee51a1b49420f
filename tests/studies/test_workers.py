"""The same figures from two devices, from Dask, after a kill, and after the loss of a worker."""

import contextlib
import io
import itertools
import json
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import jax
import numpy as np
import pandas as pd
import pytest

import jaxweib as jw
from jaxweib.studies import workers
from jaxweib.studies.chunks import Chunk
from jaxweib.studies.design import make_design

WEIBULL = jw.Weibull(shape=2.0, scale=1.0)
DESIGN = """
n = [10, 20]
replicates = 3001
truth = { family = "weibull", shape = 2.0, scale = 1.0 }
targets = { B10 = { ppf = 0.1 } }
"""
MAIN = "import sys, jaxweib.cli.main as cli; sys.exit(cli.main())"


FACTOR = 1.0


class Imported(jw.Distribution):
    """A worker imports this for itself."""

    scale: jw.Positive

    def _logsf(self, t):
        return -FACTOR * t / self.scale


def study(**options):
    return jw.study(
        WEIBULL, [10, 20], "mle", 3001, targets={"B10": lambda d: d.ppf(0.1)}, **options
    )


@pytest.fixture(scope="module")
def expected():
    return study().table


@pytest.fixture
def command(tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN)
    return [sys.executable, "-c", MAIN, "study", str(tmp_path / "design.toml"), "--json"]


def table_of(command, **options):
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=600, **options)
    return pd.DataFrame(json.load(io.BytesIO(output.stdout))["table"])


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def chunks_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.chunk")}


def test_any_executor_serves(expected, same_figures):
    pytest.importorskip("cloudpickle")
    with ThreadPoolExecutor(3) as pool:
        same_figures(study(executor=pool, chunk_size=500).table, expected)


def test_an_executor_that_breaks_says_how_to_go_on():
    pytest.importorskip("cloudpickle")

    class Broken(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(BrokenExecutor("no workers are left"))
            return future

    with pytest.raises(OSError, match=r"no workers are left.*resume"):
        jw.study(WEIBULL, 10, executor=Broken())


def test_a_worker_of_another_version_is_refused(monkeypatch):
    versions = itertools.chain([("0.0", "0.0")], itertools.repeat(("9.9", "0.0")))
    monkeypatch.setattr(workers, "_versions", lambda: next(versions))
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match=r"worker has jaxweib 9\.9"):
        jw.study(WEIBULL, 10, replicates=10, executor=pool)


def test_a_cancelled_chunk_does_not_hang_the_study():
    class Forgetful(Executor):
        def submit(self, *_):
            threading.Timer(0.05, (future := Future()).cancel).start()
            return future

    with pytest.raises(OSError, match="CancelledError"):
        jw.study(WEIBULL, 10, replicates=10, executor=Forgetful())


def test_a_pool_that_forks_is_refused():
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("this platform cannot fork")
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with pool, pytest.raises(ValueError, match="spawn"):
        jw.study(WEIBULL, 10, executor=pool)


def scaled_exponential():
    """A class as a script defines one, and what it reads. It estimates `factor` times the mean."""
    factor = [1.0]

    class Scaled(jw.Distribution):
        scale: jw.Positive

        def _logsf(self, t):
            return -factor[0] * t / self.scale

    return Scaled, factor


def mean_estimate(family, executor):
    found = jw.study(jw.Exponential(1.0), 20, replicates=40, family=family, executor=executor)
    return found.table["mean"].iloc[0]


def check_studies_keep_apart(executor):
    family, factor = scaled_exponential()
    plain = mean_estimate(jw.Exponential, None)
    for factor[0] in 1.0, 7.0, 1.0:
        assert mean_estimate(family, executor) == pytest.approx(factor[0] * plain)
    factor[0] = 3.0
    assert jw.fit(family, [1.0, 2.0, 9.0]).params["scale"] == pytest.approx(12)


def check_errors_come_back(executor):
    class Refusal(OSError):
        def __init__(self, count, reason):
            super().__init__(13, f"{count} {reason}", "lot.csv")
            self.count = count

    class Unpicklable(Exception):
        pass

    def failing(make):
        def sampler(key, truth, n):
            np.asarray(key == key)  # JAX cannot trace this.
            if threading.current_thread() is not threading.main_thread() or os.getpid() != here:
                raise make()
            return np.arange(1.0, n + 1)

        jw.study(WEIBULL, 5, replicates=3, sampler=sampler, executor=executor)

    here = os.getpid()
    with pytest.raises(Refusal, match=r"3 too few: 'lot\.csv'") as caught:
        failing(lambda: Refusal(3, "too few"))
    assert (caught.value.count, caught.value.errno) == (3, 13)
    assert "in sampler" in str(caught.value.__cause__)
    with pytest.raises(Unpicklable, match="lock"):
        failing(lambda: Unpicklable(threading.Lock()))


def check_settings_travel(executor):
    def means(**options):
        def sampler(key, truth, n):
            return 1 + jax.random.uniform(key, (n,))

        return jw.study(jw.Exponential(1.0), 5, replicates=9, sampler=sampler, **options).table

    usual = means()["mean"][0]
    for setting in jax.threefry_partitionable(False), jax.enable_x64(False):
        with setting:
            expected = means()["mean"][0]
            assert means(executor=executor)["mean"][0] == pytest.approx(expected, 1e-6)
        assert expected != pytest.approx(usual, 1e-4)


CHECKS = [check_studies_keep_apart, check_errors_come_back, check_settings_travel]


@pytest.mark.parametrize("check", CHECKS)
def test_on_threads(check):
    with ThreadPoolExecutor(2) as pool:
        check(pool)


@pytest.fixture(scope="module")
def spawned():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_on_processes(check, spawned):
    check(spawned)


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(spawned, monkeypatch):
    assert mean_estimate(Imported, spawned) == pytest.approx(mean_estimate(jw.Exponential, None))
    monkeypatch.setitem(globals(), "FACTOR", 2.0)
    with pytest.raises(ValueError, match="so it has other code"):
        mean_estimate(Imported, spawned)


def test_the_progress_bar_goes_to_standard_error(capsys):
    jw.study(WEIBULL, 10, replicates=200, progress=True)
    output = capsys.readouterr()
    assert output.out == ""
    assert "100%" in output.err


@pytest.mark.slow
def test_random_estimators_have_a_key_for_each_replicate(same_figures):
    method = jw.Metropolis({"scale": jw.Gamma(2.0, 1.0)})
    options = {"n": 10, "methods": method, "replicates": 20, "fixed": ["shape"]}
    table = jw.study(WEIBULL, **options).table
    assert table.used[0] == 20
    same_figures(jw.study(WEIBULL, chunk_size=7, **options).table, table)


@pytest.mark.slow
def test_two_devices(command, expected, same_figures):
    flags = os.environ.get("XLA_FLAGS", "") + " --xla_force_host_platform_device_count=2"
    command[2] = "import jax; assert jax.device_count() == 2; " + MAIN
    table = table_of([*command, "--chunk-size", "1500"], env=os.environ | {"XLA_FLAGS": flags})
    same_figures(table, expected)


@pytest.mark.slow
def test_a_killed_run_resumes(command, tmp_path, expected, same_figures):
    store = tmp_path / "store"
    command += ["--store", str(store)]
    with subprocess.Popen([*command, "--chunk-size", "2"], stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: len(chunks_in(store)) >= 20 or process.poll() is not None)
        finally:
            process.kill()
    finished = chunks_in(store)
    assert 20 <= len(finished) < 3000
    same_figures(table_of(command), expected)
    assert finished.items() < chunks_in(store).items()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes, on loopback alone."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    file, loopback = folder / "scheduler.json", ["--host", "127.0.0.1", "--no-dashboard"]
    with contextlib.ExitStack() as stack:

        def start(*words):
            common = [
                *loopback,
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                str(file),
            ]
            command = [sys.executable, "-m", *words, *common]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        scheduler = start("dask", "scheduler", "--port", "0")
        # The second is how dask-jobqueue starts a worker.
        ways = ["dask", "worker"], ["distributed.cli.dask_worker"]
        processes = [start(*way, "--nthreads", "2", "--no-nanny") for way in ways]
        wait_for(lambda: file.exists() or scheduler.poll() is not None)
        client = distributed.Client(scheduler_file=str(file), set_as_default=False, timeout=120)
        stack.enter_context(client).wait_for_workers(2, timeout=300)
        yield client, processes


@pytest.mark.slow
def test_the_command_on_dask(cluster, command, expected, same_figures):
    client, _ = cluster
    options = ["--scheduler", client.scheduler.address, "--chunk-size", "200"]
    same_figures(table_of([*command, *options]), expected)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_a_family_defined_in_a_script_reaches_the_workers(cluster, same_figures):
    class Custom(jw.Distribution):
        scale: jw.Positive

        def _logsf(self, t):
            return -t / self.scale

    options = {"truth": Custom(2.0), "n": 10, "replicates": 100}
    same_figures(jw.study(**options, executor=cluster[0]).table, jw.study(**options).table)


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("worker", [0, 1])
def test_on_each_dask_worker(check, worker, cluster):
    client, _ = cluster
    with pytest.importorskip("dask").annotate(workers=sorted(client.nthreads())[worker]):
        check(client)


@pytest.mark.slow
def test_studies_at_once_on_dask(cluster):
    """One class, sent with two values of what it reads, while both studies are running."""
    client, _ = cluster
    family, factor = scaled_exponential()
    design = make_design(jw.Exponential(1.0), 20, replicates=400, family=family)
    runs = []
    for factor[0] in 1.0, 7.0:
        runs.append(workers.Remote(design, client).run(Chunk(0, i, i + 1) for i in range(200)))
    firsts, seconds = (
        sorted(x, key=lambda done: done.chunk) for x in zip(*zip(*runs, strict=True), strict=True)
    )
    for first, second in zip(firsts, seconds, strict=True):
        assert second.raw[0].values == pytest.approx(7 * first.raw[0].values)


@pytest.mark.slow
def test_a_result_that_cannot_be_fetched_ends_the_study(cluster, monkeypatch):
    def lost(*_, **__):
        raise ConnectionResetError("the result is lost")

    monkeypatch.setattr(cluster[0], "_gather", lost)
    with pytest.raises(OSError, match="the result is lost"):
        study(executor=cluster[0])


@pytest.mark.slow
def test_losing_a_worker(cluster, tmp_path, expected, same_figures):
    client, processes = cluster
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(study, executor=client, chunk_size=20, store=tmp_path)
        wait_for(lambda: len(chunks_in(tmp_path)) >= 20 or running.done())
        processes[0].kill()
        assert len(chunks_in(tmp_path)) < 300
        same_figures(running.result().table, expected)
    assert len(client.nthreads()) == 1
