"""Expectations by mpmath's quadrature of a definition's two tails, with no use of its density."""

import functools

import mpmath as mp
import numpy as np

from tests.distributions.contract import members, times


class Exact:
    """One member of a family. The `cuts` only split the range of integration."""

    def __init__(self, definition, params, cuts, origin, real):
        self.real, self.origin = real, mp.mpf(origin)
        params = {name: mp.mpf(value) for name, value in params.items()}
        self.definition = functools.partial(definition, **params)
        self.tails = functools.cache(lambda y: self._precisely(y))
        self.cuts = sorted({mp.mpf(t) if real else mp.log(t - self.origin) for t in cuts})

    def _precisely(self, y):
        with mp.workdps(50):
            return self.definition(self.time(y))

    def time(self, y):
        return y if self.real else self.origin + mp.exp(y)

    def integral(self, function, cuts):
        """The integral of function(t, F, S) over t. mpmath's tolerance is absolute, so scale it."""

        def integrand(y):
            return function(self.time(y), *self.tails(y)) * (1 if self.real else mp.exp(y))

        with mp.workdps(18):
            size = max(abs(integrand(y)) for y in cuts) or 1
            return size * mp.quad(lambda y: integrand(y) / size, cuts, method="gauss-legendre")

    def expect(self, g, slope):
        half = min(range(len(self.cuts)), key=lambda i: abs(self.tails(self.cuts[i])[0] - 0.5))
        above = self.integral(lambda t, cdf, sf: slope(t) * sf, self.cuts[half:])
        below = self.integral(lambda t, cdf, sf: slope(t) * cdf, self.cuts[: half + 1])
        return g(self.time(self.cuts[half])) + above - below

    def about(self, point, k):
        return self.expect(lambda t: (t - point) ** k, lambda t: k * (t - point) ** (k - 1))

    def summary(self):
        """The mean, variance, skewness and excess kurtosis, whether or not they exist."""
        with mp.workdps(25):
            mean = self.about(0, 1)
            var, third, fourth = (self.about(mean, k) for k in (2, 3, 4))
            return [float(x) for x in (mean, var, third / abs(var) ** 1.5, fourth / var**2 - 3)]

    def pdf(self, t):
        with mp.workdps(50):
            side = int(self.definition(t)[0] > 0.5)
            step = (abs(t - self.origin) or 1) * mp.mpf(10) ** -15
            return abs(self.definition(t + step)[side] - self.definition(t - step)[side]) / (
                2 * step
            )

    def entropy(self):
        bulk = [y for y in self.cuts if min(self.tails(y)) > 1e-20]
        return float(self.integral(lambda t, *_: -(f := self.pdf(t)) * mp.log(f), bulk))

    def mgf(self, s):
        return float(self.expect(lambda t: mp.exp(s * t), lambda t: s * mp.exp(s * t)))

    def mean_residual_life(self, age):
        start = mp.mpf(age) if self.real else mp.log(age - self.origin)
        cuts = [start, *(y for y in self.cuts if y > start)]
        return float(self.integral(lambda t, cdf, sf: sf, cuts) / self.tails(start)[1])

    def mode(self, near):
        def rise(x):
            t, step = near * x, abs(near) * mp.mpf(10) ** -10
            return mp.log(self.pdf(t + step) / self.pdf(t - step)) * 10**10

        with mp.workdps(40):
            return float(near * mp.findroot(rise, (0.9999, 1.0001), tol=1e-24))


def exact_members(family, definition, settings):
    """The settings as a batch of shape (settings, 1), and each of them for mpmath."""
    dist = members(family, settings)
    t, usable, origins = times(dist)
    real, exact = family.support == "real", []
    for row, params in enumerate(settings):
        cuts = t[row, :14][usable[row, :14]]
        if not real and not usable[row, 0]:
            cuts = np.append(cuts, origins[row] + max(1e-300, 1e-13 * abs(origins[row])))
        exact.append(Exact(definition, params, cuts, origins[row], real))
    return dist, exact
