"""What the benchmarks share: how a time is taken, and how a ratio is reported."""

import argparse
import os
import time

import jax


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


_exp = jax.jit(jax.numpy.exp)


def floor(x):
    """Seconds a sample for one pass of `exp` over a batch that is already on the device."""
    x = jax.device_put(x[:8192])
    return warm(lambda: _exp(x), repeats=30)[1] / len(x)


def machine():
    print(f"jax {jax.__version__} on {jax.devices()[0].device_kind}, {os.cpu_count()} cores")


def verdict(job, value, target, unit="x", at_most=False):
    """Print a figure beside its target."""
    met = value <= target if at_most else value >= target
    bound = "at most" if at_most else "at least"
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{job}: {figure}{unit} (target {bound} {target:,}{unit}: {'met' if met else 'MISSED'})")
