"""The library beside other threads, and when it is interrupted."""

import os
import signal
import subprocess
import sys
import threading
import time
import types

import numpy as np
import pytest

import jaxweib as jw
from jaxweib.runtime import threads

ENDLESS = """
n = 20
replicates = 100_000_000
truth = { family = "weibull", shape = 2.0, scale = 1.0 }
intervals = { method = "bootstrap", draws = 99_999 }
"""

AT_ONCE = """
import importlib
from concurrent.futures import ThreadPoolExecutor
import jaxweib as jw

def scale(method):
    return jw.fit("exponential", [1.0, 2.0, 9.0], method).params["scale"]

with ThreadPoolExecutor(8) as pool:
    imports = [pool.submit(importlib.import_module, x) for x in ("pandas", "scipy.stats")]
    print(*pool.map(scale, ["mle", "moments", "lmoments"] * 2))
    assert all(x.result() for x in imports)
"""


@pytest.mark.parametrize("module", ["pandas", "polars", "pyarrow", "scipy.stats"])
def test_a_module_that_is_half_imported_is_left_alone(module, monkeypatch):
    jw.fit("exponential", [1.0, 2.0])
    monkeypatch.setitem(sys.modules, module, types.ModuleType(module))
    assert jw.fit("exponential", [1.0, 2.0, 9.0]).params["scale"] == pytest.approx(4)


@pytest.mark.slow
def test_first_fits_beside_first_imports(tmp_path):
    env = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", AT_ONCE], env=env, timeout=600)
    np.testing.assert_allclose(np.array(printed.split(), float), 4)


def test_workers_give_up_when_one_fails(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    began, ended = threading.Event(), threading.Event()

    def job(fails):
        if fails:
            assert began.wait(600)
            raise KeyError("the first job")
        try:
            while True:
                jw.Exponential(1.0).sf(1.0)
                began.set()
        finally:
            ended.set()

    with pytest.raises(KeyError, match="the first job"):
        threads.map_jobs(job, [True, False])
    assert ended.wait(600)


def test_an_interrupt_in_a_finaliser_is_not_lost():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears signals")
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), threads.hearing_interrupts():
        Interrupted()
        for _ in range(6000):
            time.sleep(0.01)
    signal.signal(signal.SIGINT, usual)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the signal is POSIX's")
def test_ctrl_c_ends_a_study_with_bootstrap_limits(tmp_path):
    """One chunk would take hours."""
    (tmp_path / "design.toml").write_text(ENDLESS)
    start = "import signal as s; s.signal(s.SIGINT, s.default_int_handler); import jaxweib.__main__"
    command = [sys.executable, "-c", start, "study", "design.toml", "--progress"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        try:
            shown = b""
            while b"fitting" not in shown and process.poll() is None:
                shown += process.stderr.read1()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert b"interrupted" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
