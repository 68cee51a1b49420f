"""The checks that every pair of a family and an estimator must pass.

Each asserts what the manual states. Where that is less than what families of up to three parameters
achieve, the check also yields any shortfall from their standard.
"""

import warnings

import jax
import numpy as np

import jaxweib as jw
from jaxweib.models.starts import start_vectors

ROWS = 100

MATCHING = ("moments", "lmoments", "wasp", "energy_pattern")
"""These take no suspensions."""

REGULAR = {
    "generalized_weibull": lambda params: params["lam"] < 0.5,
    "generalized_extreme_value": lambda params: params["xi"] > -0.5,
}
"""Elsewhere the likelihood has no standard errors; Smith (1985)."""

NAMED = {("additive_weibull", "percentile")}
NAMED |= {("beta_weibull", method) for method in ("mle", "mps", "percentile")}
NAMED |= {("flexible_weibull", "wasp")}
"""The manual names these. They miss 4% to 8% of the optima, on either engine."""


class Shortfall(AssertionError):
    """A pair misses a criterion that holds for the others, but keeps to what the manual states."""


def sample(method, t, count, event=True):
    """With a suspension of count 0 at the end, so that complete and censored share a program."""
    if method in MATCHING:
        return jw.Data(t, count=count)
    t, count, event = np.broadcast_arrays(t, count, event)
    last = t.max(-1, keepdims=True)
    columns = (t, last), (event, 0 * last), (count, 0 * last)
    t, event, count = (np.concatenate(pair, -1) for pair in columns)
    return jw.Data(t, event, count=count)


def fit_rows(family, method, data, start=None):
    """One compiled program serves every check of a pair: a start of NaN is no start."""
    start = start or dict.fromkeys(family.constraints, np.full(data.batch_shape, np.nan))
    return jw.fit(family, data, method, start=start)


def solvable(family, method):
    """The least share of samples with an optimum. Three moments often match no member at all.

    SciPy, with a quadrature of its own, matches four moments in 22.5% of the beta-Weibull's.
    """
    count = len(family.constraints)
    return {3: 0.25, 4: 0.2}[count] if method.endswith("moments") and count > 2 else 0.5


def has_shallow_dips(family, method):
    """Whether the manual warns that the search may pass over a dip that an edge beats."""
    return len(family.constraints) > 3 and method != "mle"


def check_invariances(family, method, x):
    """The unit of time, the order, and counts in place of repeats change no fitted probability."""
    t = np.hstack([x[:, :90], x[:, :10]])
    ones = np.ones_like(t)
    merged = np.broadcast_to(np.repeat([2.0, 1.0, 0.0], [10, 80, 10]), t.shape)
    has_scale = family.name not in ("chen", "discrete_weibull")
    units = np.array([1, 1e-12, 1e12, 1, 1])[:, None, None] ** has_scale
    times = units * np.stack([t, t, t, t[:, ::-1], t])
    counts = np.stack([ones, ones, ones, ones, merged])
    data = sample(method, times.reshape(-1, ROWS), counts.reshape(-1, ROWS))
    fits = fit_rows(family, method, data)
    converged = every_dip = np.reshape(fits.converged, (5, -1))
    if has_shallow_dips(family, method):
        converged = converged & ~np.reshape(fits.better_edge, (5, -1)).any(0)
    assert converged[0].mean() > solvable(family, method) and (converged == converged[0]).all()
    cdf = np.reshape(fits.dist.cdf((units * t).reshape(-1, ROWS)[:, :5].T).T, (5, -1, 5))
    np.testing.assert_allclose(
        cdf[1:, converged[0]], 4 * [cdf[0, converged[0]]], rtol=1e-6, atol=1e-9
    )
    if changed := (every_dip != every_dip[0]).any(0).sum():
        yield f"rounding decides whether {changed} of {len(x)} searches stop in a dip"


def check_search(family, method, x, truth, others=5):
    """The default is as good as the best of a start at the truth and several at random."""
    data = sample(method, x, np.arange(ROWS) < np.resize([20, 100], len(x))[:, None])
    default = fit_rows(family, method, data)
    best, rng = np.where(default.converged, default.loss, np.inf), np.random.default_rng(0)
    for k in range(others + 1):
        start = {
            name: value * np.exp(rng.normal(0, min(k, 1), len(x))) for name, value in truth.items()
        }
        fits = fit_rows(family, method, data, start)
        best = np.minimum(best, np.where(fits.converged, fits.loss, np.inf))
    interior = best < np.inf
    good = default.converged & (default.loss <= best + 1e-6 * (1 + np.abs(best)))
    least = 0.995 if len(truth) < 4 else 0.95  # The manual states both shares.
    assert interior.mean() > solvable(family, method) and good[interior].mean() >= least
    if good[interior].mean() < 0.995:
        yield f"other starts do better in {(~good[interior]).sum()} of {interior.sum()} samples"


def check_loop(family, method, x):
    """A batch gives what its samples give one at a time."""
    batch = fit_rows(family, method, sample(method, x, 1.0))
    for k, t in enumerate(x[:6]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jw.FitWarning)
            one = jw.fit(family, t, method)
        assert one.converged == batch.converged[k]
        for name in family.constraints if one.converged else ():
            np.testing.assert_allclose(one.params[name], batch.params[name][k], rtol=1e-6)
            np.testing.assert_allclose(one.stderr[name], batch.stderr[name][k], rtol=1e-4)


def extreme_samples(method, size, whole=False):
    """Weibull lives of shape 0.05 to 500 and scale 1e-12 to 1e12, of 2 to 99 failures.

    Where the method allows, half of the tests stop early, with up to 99.9% of the units running.
    """
    rng = np.random.default_rng(0)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), (size, 1)))

    shape, scale, failures = spread(0.05, 500), spread(1e-12, 1e12), spread(2, ROWS).astype(int)
    if whole:
        shape, scale = spread(0.3, 10), spread(3, 1e4)
    stops = (np.arange(size)[:, None] % 2 == 0) & (method not in MATCHING)
    units = np.where(stops, np.round(failures / spread(1e-3, 1)), failures)
    rank = np.arange(ROWS)
    rises = (rank < failures) * rng.exponential(size=(size, ROWS)) / np.maximum(units - rank, 1)
    count = (rank < failures) + (rank == failures) * (units - failures)
    t = scale * rises.cumsum(-1) ** (1 / shape)
    return sample(method, np.floor(t) if whole else t, count, rank < failures)


def unit_of(method, data):
    """A loss that is small for these samples. The percentile's is in squared times.

    So no fixed slack can be right for it: the same sample in a unit a million times smaller has the
    same fit, and a loss that is 1e12 times as large. This allows each residual 1e-6 of the times.
    """
    if method != "percentile":
        return 1
    return 1e-6 * np.max(np.where(data.count > 0, data.time, 0), -1) ** 2


def check_extremes(family, method, size):
    """Whatever the sample, a converged fit has finite figures, and nothing near it is better.

    And the fit converges if there is an optimum: one that any of three far starts leads to.
    """
    data, rng = extreme_samples(method, size, family.support == "integer"), np.random.default_rng(1)
    fits = fit_rows(family, method, data)
    claimed, loss = np.asarray(fits.converged), np.asarray(fits.loss)
    point = np.stack(list(fits.params.values()), -1)
    assert np.isfinite(point[claimed]).all() and np.isfinite(loss[claimed]).all()
    assert not (np.diagonal(fits.cov, 0, 1, 2) < 0).any()
    regular = claimed & REGULAR.get(family.name, lambda _: True)(fits.params)
    assert method != "mle" or all(np.isfinite(x[regular]).all() for x in fits.stderr.values())

    def losses(point):
        member = family.from_params(dict(zip(family.constraints, point.T, strict=True)))
        return np.asarray(jw.loss(member, data, method))

    # The loss is evaluated apart from the solver, which shares neither its chart nor its staging.
    slack = 1e-6 * (unit_of(method, data) + np.abs(loss))
    assert (np.abs(losses(point) - loss) <= slack)[claimed].all()
    for step in np.geomspace(1e-7, 1e-3, 40):
        near = point * (1 + step * rng.normal(size=point.shape))
        assert not (claimed & (losses(near) < loss - slack)).any()
    first = jax.jit(jax.vmap(lambda data: start_vectors(family, data)))(data)
    first, interior = np.stack([first[name][:, 0] for name in family.constraints], -1), claimed
    any_dip = claimed
    for step, spread in ((1e-6, 0.3), (1e-5, 1), (1e-4, 2)):
        noise = rng.normal(size=point.shape)
        far = np.minimum(first, 1e300) * np.exp(spread * noise)
        start = np.where(claimed[:, None], point * (1 + step * noise), far)
        again = fit_rows(family, method, data, dict(zip(family.constraints, start.T, strict=True)))
        beaten = has_shallow_dips(family, method) & (loss < again.loss - slack)
        interior = interior | np.asarray(again.converged & ~beaten)
        any_dip = any_dip | np.asarray(again.converged)
        end = np.stack(list(again.params.values()), -1)
        stayed = np.isclose(end, point, rtol=1e-2, atol=0).all(-1)
        assert not (claimed & stayed & (again.loss < loss - slack)).any()
    # The likelihood of a straight line on probability paper is concave, and always has a maximum.
    always = method == "mle" and len(family.constraints) < 3 and family._paper() is not None
    always &= "rate" not in family.constraints  # There a rate may be beyond the range of floats.
    assert interior.all() if always else interior.mean() >= 0.05
    most = 0.03 if len(family.constraints) < 4 else 0.05  # As the manual states.
    if (missed := (any_dip & ~claimed).sum()) > max(2, 0.03 * any_dip.sum()):
        yield f"{missed} of {any_dip.sum()} optima of extreme samples are missed"
    if (family.name, method) not in NAMED:
        assert (interior & ~claimed).sum() <= max(2, most * interior.sum())
