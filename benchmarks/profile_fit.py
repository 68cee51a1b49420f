"""Where a batch's time goes on the XLA engine: the trace of one warm fit, summed by operation."""

import gzip
import json
import os
import re
import tempfile
from collections import Counter
from pathlib import Path

import jax
import numpy as np
from families import TRUTHS
from timing import arguments, floor, machine, warm

import jaxweib as jw

os.environ["JAXWEIB_ENGINE"] = "xla"


def operations(function):
    """The calls and the microseconds of each of XLA's operations, over all threads."""
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, create_perfetto_trace=True):
            jax.block_until_ready(function())
        with gzip.open(next(Path(folder).rglob("perfetto_trace.json.gz"))) as file:
            events = json.load(file)["traceEvents"]
    calls, times = Counter(), Counter()
    for event in events:
        if "hlo_op" in event.get("args", {}) and not re.match("while|call|end:", event["name"]):
            calls[event["name"]] += 1
            times[event["name"]] += event["dur"]
    return calls, times


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("family", nargs="?", default="weibull")
    parser.add_argument("method", nargs="?", default="mle")
    args = parser.parse_args()
    machine()
    samples = 512 if args.quick else 16_384
    x = np.array(jw.families[args.family](*TRUTHS[args.family]).sample(0, (samples, 50)))
    seconds = warm(lambda: jw.fit(args.family, x, args.method))[1]
    print(f"{1e6 * seconds / samples:.2f} us a fit; the floor is {1e6 * floor(x):.3f} us")
    calls, times = operations(lambda: jw.fit(args.family, x, args.method))
    total = times.total()
    looped = [name for name in times if calls[name] > 2 * min(calls.values())]
    share = sum(times[name] for name in looped) / total
    print(
        f"{len(looped)} operations in loops take {share:.0%}; {len(times) - len(looped)} run once"
    )
    for name, time in times.most_common(25):
        print(f"{time / total:6.1%} {time / samples:7.3f} us {calls[name]:7,} calls  {name}")
