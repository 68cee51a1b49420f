"""Other ways to fit the same samples. Each returns the log-likelihood of every fit."""

import importlib.util
import warnings

import numpy as np
from scipy import stats

SCIPY = {
    "weibull": (stats.weibull_min, {"floc": 0}),
    "weibull3": (stats.weibull_min, {}),
    "inverse_weibull": (stats.invweibull, {"floc": 0}),
    "log_weibull": (stats.gumbel_l, {}),
    "exponentiated_weibull": (stats.exponweib, {"floc": 0}),
    "generalized_gamma": (stats.gengamma, {"floc": 0}),
    "exponential": (stats.expon, {"floc": 0}),
    "rayleigh": (stats.rayleigh, {"floc": 0}),
    "lognormal": (stats.lognorm, {"floc": 0}),
    "normal": (stats.norm, {}),
    "gamma": (stats.gamma, {"floc": 0}),
    "log_logistic": (stats.fisk, {"floc": 0}),
}
RELIABILITY = {
    "weibull": "Weibull_2P",
    "weibull3": "Weibull_3P",
    "log_weibull": "Gumbel_2P",
    "exponential": "Exponential_1P",
    "lognormal": "Lognormal_2P",
    "normal": "Normal_2P",
    "gamma": "Gamma_2P",
    "log_logistic": "Loglogistic_2P",
}
LIFELINES = {
    "weibull": "Weibull",
    "exponential": "Exponential",
    "lognormal": "LogNormal",
    "log_logistic": "LogLogistic",
}
SURPYVAL = {
    "weibull": "Weibull",
    "log_weibull": "Gumbel",
    "exponentiated_weibull": "ExpoWeibull",
    "exponential": "Exponential",
    "rayleigh": "Rayleigh",
    "lognormal": "LogNormal",
    "normal": "Normal",
    "gamma": "Gamma",
    "log_logistic": "LogLogistic",
}


def scipy_fit(name, t):
    family, held = SCIPY[name]
    return -family.nnlf(family.fit(t, **held), t)


def reliability_fit(name, t):
    from reliability import Fitters

    fitter = getattr(Fitters, f"Fit_{RELIABILITY[name]}")
    return fitter(failures=t, show_probability_plot=False, print_results=False).loglik


def lifelines_fit(name, t):
    import lifelines

    return getattr(lifelines, f"{LIFELINES[name]}Fitter")().fit(t).log_likelihood_


def surpyval_fit(name, t):
    import surpyval

    return -getattr(surpyval, SURPYVAL[name]).fit(t).neg_ll()


LIBRARIES = {
    library: (names, fit)
    for library, names, fit in (
        ("scipy", SCIPY, scipy_fit),
        ("reliability", RELIABILITY, reliability_fit),
        ("lifelines", LIFELINES, lifelines_fit),
        ("surpyval", SURPYVAL, surpyval_fit),
    )
    if importlib.util.find_spec(library)
}


def loop(library, name, x):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array([LIBRARIES[library][1](name, t) for t in x], float)


def numpy_newton(x):
    """Newton's method on the Weibull's profile score, derived by hand, over the whole batch."""
    y = np.log(x)
    mean = y.mean(-1, keepdims=True)
    y = y - mean
    k = np.pi / np.sqrt(6) / y.std(-1)
    for _ in range(50):
        power = np.exp(k[:, None] * y)
        total = power.sum(-1)
        first, second = (np.einsum("ij,ij->i", power, v) / total for v in (y, y * y))
        step = (1 / k - first) / (1 / k**2 + second - first**2)
        k = k + step
        if np.abs(step / k).max() < 1e-6:
            break
    return x.shape[1] * (np.log(k / np.exp(k[:, None] * y).mean(-1)) - mean[:, 0] - 1)


def numba_newton():
    """The same, a sample at a time, compiled for one thread."""
    import numba

    @numba.njit(fastmath=True)
    def fit_all(x):
        n, loglik = x.shape[1], np.empty(len(x))
        y = np.empty(n)
        for row in range(len(x)):
            for i in range(n):
                y[i] = np.log(x[row, i])
            mean = y.mean()
            y -= mean
            k = np.pi / np.sqrt(6) / y.std()
            for _ in range(50):
                total = first = second = 0.0
                for value in y:
                    power = np.exp(k * value)
                    total += power
                    first += power * value
                    second += power * value * value
                first, second = first / total, second / total
                step = (1 / k - first) / (1 / k**2 + second - first**2)
                loglik[row] = n * (np.log(k * n / total) - mean - 1)
                if abs(step) < 1e-6 * k:
                    break
                k += step
        return loglik

    return fit_all
