"""What the benchmarks share: how a time is taken, and how a ratio is reported."""

import argparse
import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import jax

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE, BEFORE_NATIVE = "10cc2bd", "2297748"


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    return parser


def once(function):
    """The result of one call, and its wall time in seconds."""
    start = time.perf_counter()
    result = jax.block_until_ready(function())
    return result, time.perf_counter() - start


def warm(function, repeats=5):
    """The result, the best time of `repeats` warm calls, and what the first call took beyond it."""
    result, first = once(function)
    best = min(once(function)[1] for _ in range(repeats))
    return result, best, max(first - best, 0.0)


def process(arguments, cache, package=None, engine=None):
    """What a fresh Python prints with default settings, its wall time and its CPU time.

    It imports jaxweib from the folder `package`, if one is given.
    """
    env = {k: v for k, v in os.environ.items() if not k.startswith(("JAX", "XLA_"))}
    env |= {"XDG_CACHE_HOME": str(cache), "MPLBACKEND": "Agg"}
    env |= {"PYTHONPATH": str(package)} if package else {}
    env |= {"JAXWEIB_ENGINE": engine} if engine else {}
    command = [sys.executable, *map(str, arguments)]
    before, start = os.times(), time.perf_counter()
    done = subprocess.run(command, env=env, cwd=package, capture_output=True, text=True)
    wall, after = time.perf_counter() - start, os.times()
    if done.returncode:
        raise SystemExit(f"{done.stderr}\nThe process ended with status {done.returncode}.")
    return done.stdout, wall, sum(after[2:4]) - sum(before[2:4])


def two_versions(folder, commit):
    """Folders with the package as it was at `commit`, and as it is, both compiled to bytecode.

    The first also has the examples of that time, which run on both.
    """
    then, now = Path(folder, "then"), Path(folder, "now")
    archive = subprocess.check_output(["git", "archive", commit, "jaxweib", "examples"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(then, filter="data")
    shutil.copytree(ROOT / "jaxweib", now / "jaxweib")
    compileall.compile_dir(folder, quiet=1)
    return then, now


_exp = jax.jit(jax.numpy.exp)


def floor(x):
    """Seconds a sample for one pass of `exp` over a batch that is already on the device."""
    x = jax.device_put(x[:8192])
    return warm(lambda: _exp(x), repeats=30)[1] / len(x)


def machine():
    from jaxweib.native.machine import host

    try:
        vectors = f"{host().cpu}, {host().instructions}"
    except ImportError:
        vectors = "no native engine"
    device = jax.devices()[0].device_kind
    print(f"jax {jax.__version__} on {device}, {os.cpu_count()} cores ({vectors})")


def verdict(job, value, target, unit="x", at_most=False):
    """Print a figure beside its target."""
    met = value <= target if at_most else value >= target
    bound = "at most" if at_most else "at least"
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{job}: {figure}{unit} (target {bound} {target:,}{unit}: {'met' if met else 'MISSED'})")
