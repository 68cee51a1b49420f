"""Find the D-optimal progressive scheme, run it, and predict the lives of the withdrawn units.

    python examples/optimal_removals.py

Of ten units, five are to fail. The best way to withdraw the others is the one whose expected
information has the greatest determinant.
"""

import itertools

import numpy as np

import jaxweib as jw

GUESS, UNITS, FAILURES = jw.Weibull(shape=1.5, scale=2.0), 10, 5


def determinant(removals):
    scheme = jw.ProgressiveCensoring(removals)
    return np.linalg.det(jw.expected_information(GUESS, UNITS, censoring=scheme))


def main():
    ways = itertools.combinations_with_replacement(range(FAILURES), UNITS - FAILURES)
    plans = [np.bincount(stages, minlength=FAILURES).tolist() for stages in ways]
    worst, *_, best = sorted(plans, key=determinant)
    efficiency = np.sqrt(determinant(worst) / determinant(best))
    print(f"Of {len(plans)} plans, {best} is best. {worst} has a D-efficiency of {efficiency:.0%}.")

    data = jw.ProgressiveCensoring(best).sample(0, GUESS, UNITS)
    dist = jw.fit(jw.Weibull, data).dist
    # The lives of units that were withdrawn together are order statistics of the remaining life.
    for time, count in zip(*np.unique(data.time[~data.failed], return_counts=True), strict=True):
        for j in range(1, count + 1):
            level = dist.order_statistic(j, count).ppf(np.array([0.05, 0.5, 0.95]))
            low, median, high = dist.isf(dist.sf(time) * dist.sf(level))
            print(
                f"Failure {j} of the {count} withdrawn at {time:.2f}: {median:.2f}, "
                f"or {low:.2f} to {high:.2f} with a chance of 90% if the fit is the truth"
            )
    return best


if __name__ == "__main__":
    main()
