"""A process that runs for long: its memory after samples of many sizes, from Linux's /proc."""

from pathlib import Path

import numpy as np
import timing

import jaxweib as jw

if __name__ == "__main__":
    count = 20 if timing.arguments(__doc__).parse_args().quick else 1000
    timing.machine()
    for done, n in enumerate(range(10, 10 + count), 1):
        x = jw.Weibull(1.5, 1.0).sample(seed=n, shape=n)
        fit = jw.fit(jw.Weibull, x)
        assert np.isclose(np.asarray(fit.dist.logpdf(x)).sum(), jw.loglik(fit.dist, x))
        limits = fit.interval("shape", method="bootstrap", draws=999)
        assert limits.lower < fit.params["shape"] < limits.upper
        if done % (count // 10) == 0:
            maps = len(Path("/proc/self/maps").read_text().splitlines())
            kilobytes = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])
            print(f"after {done} sizes, each with a bootstrap: {maps} maps, {kilobytes // 1024} MB")
