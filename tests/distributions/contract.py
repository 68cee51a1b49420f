"""What every family must satisfy, against its definition in mpmath.

A definition is a function of t and the parameters that returns (F, S), each to full relative
accuracy. The density is mpmath's numerical derivative of the smaller one.
"""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np

from jaxweib.distributions.ends import origin as origin_of
from jaxweib.models.resolution import definition_of

POINTWISE = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "cumhazard")
TAIL = np.array([1e-250, 1e-60, 1e-17, 1e-6, 0.01, 0.3, 0.5])


def from_cumhazard(h):
    return -mp.expm1(-h), mp.exp(-h)


def from_odds(odds):
    return odds / (1 + odds), 1 / (1 + odds)


def log_of(p, complement):
    return mp.log(p) if p < 0.5 else mp.log1p(-complement)


def reference(definition, params, t, origin=0.0):
    """Every pointwise function at one time inside the support."""
    return {name: float(x) for name, x in _exact(definition, params, t, origin).items()}


def _exact(definition, params, t, origin):
    with mp.workdps(60):
        params, t = {name: mp.mpf(value) for name, value in params.items()}, mp.mpf(float(t))
        cdf, sf = definition(t, **params)
        side = 0 if cdf < sf else 1
        step = (abs(t - origin) or 1) * mp.mpf(10) ** -25
        after, before = (mp.log(definition(t + h, **params)[side]) for h in (step, -step))
        pdf = abs(after - before) / (2 * step) * min(cdf, sf)
        logsf = log_of(sf, cdf)
        values = (pdf, mp.log(pdf), cdf, log_of(cdf, sf), sf, logsf, pdf / sf, -logsf)
        return dict(zip(POINTWISE, values, strict=True))


def members(family, settings):
    """The settings as one batch of distributions, a row each."""
    return family(**{name: np.array([[s[name]] for s in settings], float) for name in settings[0]})


@jax.jit
def _quantiles(dist):
    return dist.ppf(np.append(TAIL, [0.0, 1.0, -0.1])), dist.isf(np.append(TAIL, [1.0, 0.0, 1.1]))


@jax.jit
def _pointwise(dist, t):
    return {name: getattr(dist, name)(t) for name in POINTWISE}


def times(dist):
    """Each member's quantiles, deep into both tails, and a time beyond each end of those."""
    lower, upper = (np.asarray(x)[:, : len(TAIL)] for x in _quantiles(dist))
    origin = np.broadcast_to(0.0 if dist.support == "real" else origin_of(dist), lower[:, :1].shape)
    if dist.support == "real":
        beyond = [2 * lower[:, :1] - lower[:, -1:], 2 * upper[:, :1] - upper[:, -1:]]
    else:
        beyond = [origin + (lower[:, :1] - origin) / 1.7, origin + (upper[:, :1] - origin) * 1.7]
    t = np.hstack([lower, upper, *beyond])
    floor = -np.inf if dist.support == "real" else origin + np.maximum(1e-300, 1e-13 * abs(origin))
    return t, (t > floor) & (t < 1e300), origin[:, 0]


def check_values(family, definition, settings, rtol=1e-10, most_cumhazard=np.inf):
    """The pointwise functions, their limits and the quantiles, for each dict in `settings`.

    `most_cumhazard` leaves out the upper tail beyond it.
    """
    dist = members(family, settings)
    t, usable, origins = times(dist)
    edges = np.broadcast_to([-np.inf, np.inf, np.nan], (len(t), 3))
    found = jax.tree.map(np.asarray, _pointwise(dist, np.hstack([t, edges, origins[:, None] - 1])))
    checked = 0
    for row, column in zip(*np.nonzero(usable), strict=True):
        params, at = settings[row], t[row, column]
        expected = reference(definition, params, at, origins[row])
        if expected["cumhazard"] > most_cumhazard:
            continue
        checked += 1
        for name, value in expected.items():
            np.testing.assert_allclose(
                found[name][row, column],
                value,
                rtol=rtol,
                atol=rtol if name == "logpdf" else 1e-300,
                err_msg=f"{name}({at!r}) of {family.name} {params}",
            )
        if column < 2 * len(TAIL):
            wanted, side = TAIL[column % len(TAIL)], "cdf" if column < len(TAIL) else "sf"
            # The miss in probability, over the density, is the miss in time.
            miss = abs(expected[side] / wanted - 1) * np.exp(np.log(wanted) - expected["logpdf"])
            size = abs(at) + (np.ptp(t[row, [5, 12]]) if dist.support == "real" else 0)
            assert miss <= rtol * size, f"the quantile with {side} = {wanted} of {params}"
    assert checked >= 6 * len(settings)
    _check_limits(dist, {name: values[:, t.shape[1] :] for name, values in found.items()})


def _check_limits(dist, found):
    below = {"pdf": 0, "logpdf": -np.inf, "cdf": 0, "logcdf": -np.inf, "sf": 1, "logsf": 0}
    above = {"pdf": 0, "logpdf": -np.inf, "cdf": 1, "logcdf": 0, "sf": 0, "logsf": -np.inf}
    for name, value in (below | {"hazard": 0, "cumhazard": 0}).items():
        assert (found[name][:, [0] if dist.support == "real" else [0, 3]] == value).all(), name
        assert np.isnan(found[name][:, 2]).all(), name
    for name, value in above.items():
        assert (found[name][:, 1] == value).all(), name
    for quantiles in _quantiles(dist):
        assert (quantiles[:, -3:-2] == origin_of(dist)).all()
        assert (quantiles[:, -2] == np.inf).all()
        assert np.isnan(quantiles[:, -1]).all()


def check_derivatives(family, definition, settings, functions=("logpdf", "sf"), rtol=1e-7):
    """Reverse-mode gradients match mpmath's, and Hessians are finite wherever the value is."""
    names = list(settings[0])
    t, usable, origins = times(members(family, settings))

    def values(vector, t):
        dist = family(**dict(zip(names, vector, strict=True)))
        return jnp.stack([getattr(dist, function)(t) for function in functions])

    def derivatives(vector, t):
        gradient = jax.jacrev(values)(vector, t)
        return gradient, gradient

    both = jax.jit(jax.vmap(jax.jacfwd(derivatives, has_aux=True), (None, 0)))
    for row, params in enumerate(settings):
        hessians, gradients = both(np.array(list(params.values()), float), t[row])
        assert np.isfinite(np.asarray(hessians)[usable[row]]).all(), params
        for column in (3, 5, 10):
            for k, name in enumerate(names):
                with mp.workdps(60):
                    size = (
                        t[row, column] - origins[row]
                        if name == definition_of(family).threshold
                        else params[name]
                    )
                    step, at = mp.mpf(abs(size) or 1e-12) / 10**15, t[row, column]
                    after, before = (
                        _exact(definition, params | {name: params[name] + h}, at, origins[row])
                        for h in (step, -step)
                    )
                    slopes = [float((after[f] - before[f]) / (2 * step)) for f in functions]
                np.testing.assert_allclose(
                    gradients[column, :, k], slopes, rtol=rtol, err_msg=f"d/d{name} at {params}"
                )
