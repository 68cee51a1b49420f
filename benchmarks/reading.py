"""A clean file of a million rows, beside an earlier commit."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import timing

READ = """
import sys, timeit, pandas, jaxweib as jw
read = lambda: jw.read(sys.argv[1])
print(min(timeit.repeat(read, number=1, repeat=5)), read().time.sum())
"""

if __name__ == "__main__":
    rows = 30_000 if timing.arguments(__doc__).parse_args().quick else 1_000_000
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"unit": np.arange(rows), "hours": 1e3 * rng.weibull(1.5, rows).round(6)})
    table = table.assign(status=rng.choice(["F", "S"], rows), site=rng.choice(["N", "W"], rows))
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "clean.csv"), index=False)
        versions = timing.two_versions(folder, timing.FIRST_RELEASE)
        runs = [
            [timing.process(["-c", READ, path], folder, x)[0].split() for x in versions]
            for _ in range(2)
        ]
    (before, old_sum), (now, new_sum) = np.array(runs, float).min(0)
    assert old_sum == new_sum
    timing.verdict(
        f"{rows:,} rows: before {before:.2f} s, now {now:.2f} s", now / before, 1, at_most=True
    )
