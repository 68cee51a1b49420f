"""An ordinary first analysis, as one process. `first_calls.py` times it from outside.

It prints its answers and the seconds that each step took, as JSON.
"""

import json
import time

clock, seconds, answers = time.perf_counter(), {}, {}


def done(step, *values):
    global clock
    answers[step] = [float(value) for value in values]
    seconds[step], clock = round(time.perf_counter() - clock, 2), time.perf_counter()


def main():
    import numpy as np

    import jaxweib as jw

    done("import")
    rng = np.random.default_rng(0)
    x, many = 100 * rng.weibull(1.5, 30), 100 * rng.weibull(1.5, (1000, 30))
    fit = jw.fit(jw.Weibull, x)
    done("fit", *fit.params.values(), *fit.stderr.values())
    done("wald", *fit.interval(lambda d: d.ppf(0.1)))
    done("profile", *fit.interval(lambda d: d.ppf(0.1), method="profile"))
    done("bootstrap", *fit.interval("shape", method="bootstrap"))
    done("gof", *jw.gof(fit).ad)
    table = jw.compare(x)
    done("compare", *table.aic[table.status == "CONVERGED"])
    done("weibull mle", np.mean(np.asarray(jw.fit(jw.Weibull, many).params["shape"])))
    fits = jw.fit(jw.ExponentiatedWeibull, many, "lse")
    done("exponentiated lse", np.median(np.asarray(fits.loss)))
    study = jw.study(jw.Weibull(1.5, 100.0), [20, 50, 100], ["mle", "lse", "wlse"], 1000)
    done("study", *study.table.bias)
    print(json.dumps({"seconds": seconds, "answers": answers}))


if __name__ == "__main__":
    main()
