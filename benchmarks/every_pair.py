"""Every family by every estimator, on every kind of sample that it takes: is any pair slow?

A line gives microseconds a fit for a small batch of samples of 50, and in brackets the share that
converge. The slowest pairs come again at the end, beside the median of all. To save compiling,
complete samples go through the program for censored ones, which is somewhat slower than their own.
"""

import numpy as np
from families import TRUTHS
from timing import arguments, machine, warm

import jaxweib as jw

METHODS = "mle lse wlse cvm ad ad_right ad_left mps percentile rank_regression moments lmoments"


def padded(t, event):
    """With a suspension of count 0 at the end, so that complete and censored share a program."""
    t, event, count = (np.pad(x, [(0, 0), (0, 1)]) for x in (t, event, np.ones_like(t)))
    return jw.Data(t + (count == 0), event, count=count)


def kinds(truth, samples):
    """30% of the units are suspended, or lost to truncation; or there are eleven inspections."""
    u = np.random.default_rng(0).random((samples, 50))
    t, late = np.asarray(truth.ppf(u)), np.asarray(truth.ppf(0.3 + 0.7 * u))
    entry, end = (float(truth.ppf(p)) for p in (0.299, 0.7))
    visits = np.r_[-np.inf, truth.ppf(np.arange(1, 12) / 12), np.inf]
    after = np.searchsorted(visits, t)
    return {
        "complete": padded(t, np.ones_like(t)),
        "censored": padded(np.minimum(t, end), t <= end),
        "intervals": jw.Data.intervals(visits[after - 1], visits[after]),
        "truncated": jw.Data(late, entry=np.full_like(t, entry - (truth.support == "integer"))),
    }


def timings(name, methods, samples):
    data = kinds(jw.families[name](*TRUTHS[name]), samples)
    for method in methods:
        line = []
        for kind, x in data.items():
            try:
                fits, seconds, _ = warm(lambda x=x, m=method: jw.fit(name, x, m), repeats=1)
            except ValueError as refusal:
                if "method='mle'" not in str(refusal) and "paper" not in str(refusal):
                    raise
                continue
            line.append(f"{kind} {1e6 * seconds / samples:,.0f} ({np.mean(fits.converged):.0%})")
            yield seconds / samples, f"{name} by {method}, {kind}"
        print(f"{name} by {method}: {', '.join(line) or 'refused'}", flush=True)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("families", nargs="*", help="by default, all")
    parser.add_argument("--methods", nargs="+", default=METHODS.split())
    parser.add_argument("--samples", type=int, default=512)
    args = parser.parse_args()
    machine()
    names = args.families or (["weibull"] if args.quick else TRUTHS)
    found = sorted(x for name in names for x in timings(name, args.methods, args.samples))
    print(
        f"\nThe median of {len(found)} is {1e6 * found[len(found) // 2][0]:,.0f} us. The slowest:"
    )
    for seconds, job in found[:-11:-1]:
        print(f"{1e6 * seconds:10,.0f} us  {job}")
