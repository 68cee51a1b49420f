"""A process that runs for long: its memory after bootstraps of many sizes, from Linux's /proc."""

from pathlib import Path

import numpy as np
import timing

import jaxweib as jw

if __name__ == "__main__":
    count = 20 if timing.arguments(__doc__).parse_args().quick else 1000
    timing.machine()
    rng = np.random.default_rng(0)
    for done, n in enumerate(range(10, 10 + count), 1):
        fit = jw.fit(jw.Weibull, rng.weibull(1.5, n))
        limits = fit.interval("shape", method="bootstrap", draws=999)
        assert limits.lower < fit.params["shape"] < limits.upper
        if done % (count // 10) == 0:
            maps = len(Path("/proc/self/maps").read_text().splitlines())
            kilobytes = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])
            print(f"after {done} bootstraps of new sizes: {maps} maps, {kilobytes // 1024} MB")
