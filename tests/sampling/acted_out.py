"""Life tests that follow each unit, by the schemes' definitions, in plain NumPy."""

import numpy as np

import jaxweib as jw

N, PLAN, T = 10, (2, 0, 0, 3, 0), 1.0


class TwoLimits(jw.Censoring):
    """The generalized type II hybrid: the sixth failure, but between two times."""

    def _end(self, failures):
        return failures[:, 5].clip(1.5, 2.2)


class Hurried(jw.Censoring):
    """Withdraws two items at each failure that comes within 0.2 of the one before."""

    def _removals(self, n):
        return [0, 0, 0, n - 4]

    def _revised(self, planned, failures):
        return 2 * (np.diff(failures, prepend=0) < 0.2)


def planned(seen):
    return PLAN[len(seen) - 1]


def adaptive(seen):
    return N if len(seen) == len(PLAN) else planned(seen) * (seen[-1] <= T)


def hurried(seen):
    return N if len(seen) == 4 else 2 * (seen[-1] - [0, *seen][-2] < 0.2)


def stopping(count):
    return lambda seen: N * (len(seen) == count)


# With each scheme: how many leave after the failures seen, and the time limit before the next.
CASES = {
    "type I": (jw.TypeICensoring(T), {"limit": lambda seen: T}),
    "type II": (jw.TypeIICensoring(4), {"leaving": stopping(4)}),
    "progressive": (jw.ProgressiveCensoring(PLAN), {"leaving": planned}),
    "adaptive": (jw.ProgressiveCensoring(PLAN, time=T, rule="adaptive"), {"leaving": adaptive}),
    "progressive hybrid": (
        jw.ProgressiveCensoring(PLAN, time=T, rule="stop"),
        {"leaving": planned, "limit": lambda seen: T},
    ),
    "hybrid": (jw.HybridCensoring(T, 4), {"leaving": stopping(4), "limit": lambda seen: T}),
    "hybrid, last": (
        jw.HybridCensoring(T, 4, "last"),
        {"limit": lambda seen: np.inf if len(seen) < 4 else max(T, seen[3])},
    ),
    "generalized hybrid": (
        jw.HybridCensoring(T, 5, at_least=3),
        {
            "leaving": stopping(5),
            "limit": lambda seen: np.inf if len(seen) < 3 else max(T, seen[2]),
        },
    ),
    "random": (jw.RandomCensoring(jw.Exponential(3.0)), {"dropout": 3.0}),
    "own end": (
        TwoLimits(),
        {"limit": lambda seen: 2.2 if len(seen) < 6 else max(1.5, seen[5])},
    ),
    "own removals": (Hurried(), {"leaving": hurried}),
}


def act_out(rng, group, leaving=lambda seen: 0, limit=lambda seen: np.inf, dropout=None):
    """The times and events of N items of Weibull(1.5, 2) units, sorted with failures first."""
    lives = 2 * rng.weibull(1.5, (N, group)).min(1)
    if dropout:
        leaves = rng.exponential(dropout, N)
        items = list(zip(np.minimum(lives, leaves), lives <= leaves, strict=True))
    else:
        running, seen, items = list(lives), [], []
        while running and min(running) <= limit(seen):
            seen.append(running.pop(np.argmin(running)))
            # The items are in random order, so the first are as good as any.
            count = min(leaving(seen), len(running))
            items += [(seen[-1], True)] + [(seen[-1], False)] * count
            running = running[count:]
        items += [(limit(seen), False)] * len(running)
    units = [(t, failed and not k) for t, failed in items for k in range(group)]
    return np.array(sorted(units, key=lambda unit: (unit[0], not unit[1]))).T


def acted_tests(name, group, count):
    rng = np.random.default_rng(group)
    return np.stack([act_out(rng, group, **CASES[name][1]) for _ in range(count)], 1)


def scheme_of(name, group):
    scheme = object.__new__(type(CASES[name][0]))
    vars(scheme).update(vars(CASES[name][0]), group=group)
    return scheme
