"""Families as a user would write them."""

import jax.numpy as jnp

import jaxweib as jw


class CdfWeibull(jw.Distribution):
    shape: jw.Positive
    scale: jw.Positive

    def _cdf(self, t):
        return -jnp.expm1(-((t / self.scale) ** self.shape))


class CdfLogLogistic(jw.Distribution):
    """Here even the derivative of F cancels in the upper tail."""

    shape: jw.Positive
    scale: jw.Positive

    def _cdf(self, t):
        z = (t / self.scale) ** self.shape
        return z / (1 + z)


class Burr(jw.Distribution):
    c: jw.Positive
    k: jw.Positive
    scale: jw.Positive

    def _logsf(self, t):
        return -self.k * jnp.log1p((t / self.scale) ** self.c)


class LinearHazard(jw.Distribution):
    a: jw.Positive
    b: jw.Positive

    def _logsf(self, t):
        return -self.a * t - self.b * t**2 / 2


class RateFrechet(jw.Distribution):
    rate: jw.Positive
    shape: jw.Positive

    def _logcdf(self, t):
        return -self.rate * t**-self.shape


class Logistic(jw.Distribution):
    loc: jw.Location
    scale: jw.Positive

    support = "real"

    def _log_cumhazard(self, t):
        return jnp.log(jnp.logaddexp(0, (t - self.loc) / self.scale))
