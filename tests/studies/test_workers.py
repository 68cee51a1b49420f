"""The same figures from two devices, from Dask, after a kill, and after the loss of a worker."""

import contextlib
import io
import json
import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import pandas as pd
import pytest

import jaxweib as jw
from jaxweib.studies import workers

WEIBULL = jw.Weibull(shape=2.0, scale=1.0)
DESIGN = """
n = [10, 20]
replicates = 3001
truth = { family = "weibull", shape = 2.0, scale = 1.0 }
targets = { B10 = { ppf = 0.1 } }
"""
MAIN = "import sys, jaxweib.cli.main as cli; sys.exit(cli.main())"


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


def test_a_worker_of_another_precision_is_refused():
    with pytest.raises(ValueError, match="JAX_ENABLE_X64"):
        workers.study_chunk(b"", (workers.version(), "float32"), None)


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
            command = [sys.executable, "-m", "dask", *words, *common]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        processes = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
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
def test_losing_a_worker(cluster, tmp_path, expected, same_figures):
    client, processes = cluster
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(study, executor=client, chunk_size=20, store=tmp_path)
        wait_for(lambda: len(chunks_in(tmp_path)) >= 20 or running.done())
        processes[0].kill()
        assert len(chunks_in(tmp_path)) < 300
        same_figures(running.result().table, expected)
    assert len(client.nthreads()) == 1
