"""examples/step_stress.py beside the same design and study in NumPy and SciPy."""

import looped_papers as papers
import numpy as np
import timing
from scipy import integrate, optimize

NAMES, END = ["scale_1", "scale_2", "shape"], 20.0


def hazards(u, change, t):
    """The cumulative hazard and the log hazard, for the logs of the parameters."""
    first, second, shape = np.exp(u)
    exposure = np.minimum(t, change) / first + np.maximum(t - change, 0) / second
    rate = np.where(t <= change, 1 / first, 1 / second)
    return exposure**shape, np.log(shape * rate) + (shape - 1) * np.log(exposure)


def variance(change):
    u = np.log([10.0, 4.0, 1.5])

    def term(t):
        moved = [[hazards(u + s * h, change, t)[1] for h in 1e-5 * np.eye(3)] for s in (1, -1)]
        score, (cumhazard, log_hazard) = np.subtract(*moved) / 2e-5, hazards(u, change, t)
        return np.outer(score, score) * np.exp(log_hazard - cumhazard)

    information, slope = integrate.quad_vec(term, 0, END, points=[change])[0], np.array([2, -1, 0])
    return slope @ np.linalg.solve(information, slope)


def by_scipy(true, row, sample):
    """`minimize` as it comes, from the true values."""
    failures, survivors = sample.time[sample.failed], sample.rows - int(sample.failures)
    change, t = CHANGES[row["setting"]], np.append(failures, END)

    def loss(u):
        cumhazard, log_hazard = hazards(u, change, t)
        if row["method"] == "mle":
            return np.sum(cumhazard[:-1] - log_hazard[:-1]) + survivors * cumhazard[-1]
        spacings = -np.diff(np.exp(-cumhazard[:-1]), prepend=1, append=0)
        return survivors * cumhazard[-1] - np.log(spacings).sum()

    u = optimize.minimize(loss, np.log([true[name] for name in NAMES])).x
    return *np.exp(u), 2 * u[0] - u[1]


if __name__ == "__main__":
    replicates = 20 if timing.arguments(__doc__).parse_args().quick else papers.REPLICATES
    printed, wall, cpu = papers.cold("step_stress", replicates)
    best, planning = timing.once(lambda: optimize.minimize_scalar(variance, bounds=(2, 18)).x)
    np.testing.assert_allclose(float(printed.split()[5].rstrip(".")), best, 1e-4)
    example = papers.example("step_stress")
    CHANGES = example["changes_around"](float(best))
    study = example["simulate"](CHANGES, papers.LOOPED)
    each = papers.looped(study, by_scipy, {n: n for n in example["SIZES"]}, [*NAMES, "log_life"])
    papers.report("step_stress", wall, cpu, planning + each * replicates)
