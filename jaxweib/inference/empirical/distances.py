"""How far a fitted distribution function lies from the empirical one.

With u = F(t) and the Kaplan-Meier estimate p, the statistics are sup |p - u|, n int (p - u)^2 du
and n int (p - u)^2 / (u (1 - u)) du, over the ages that the data cover. Between two rows p is
constant, so the integrals are sums. For a complete sample they are the textbook statistics.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.data import Data, unchecked_data
from jaxweib.data.ranks import product_limit, sorted_rows
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import at_zero, has_atom, on_axis, origin
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.rows import map_rows


def _log_survival(_: None, row: tuple[Distribution, Data]) -> Array:
    # `dist.logsf` guards derivatives too, which takes several times as long to trace.
    dist, t = row[0], row[1].time
    below = jnp.where(t == 0, at_zero(dist, "logsf"), 0) if has_atom(dist) else 0
    return jnp.where(t > origin(dist), on_axis(dist, "logsf", t), below)


def log_survival(dist: Distribution, t: np.ndarray) -> np.ndarray:
    """log S at times below infinity: a vector, or a row for each member of a flat batch."""
    times = unchecked_data(np.atleast_2d(t))
    members = jax.tree.map(lambda x: np.broadcast_to(x, len(times.time)), dist)
    values = map_rows(_log_survival, None, (members, times), Hints(any_length=True))
    return values[:, : times.rows].reshape(t.shape).astype(float)


def distances(dist: Distribution, data: Data) -> dict[str, np.ndarray]:
    """The statistics `ks`, `cvm` and `ad` of one sample, or of a flat batch with its models.

    They are NaN for whole-number times and for data with cutoffs, where they are not defined.
    """
    if dist.support == "integer" or data.cutoff is not None:
        return dict.fromkeys(("ks", "cvm", "ad"), np.full(data.batch_shape, np.nan))
    data = sorted_rows(data)
    time = np.asarray(data.time)
    if data.count is not None:
        time = np.maximum.accumulate(np.where(data.count > 0, time, -np.inf), -1)
    # The comparison starts after an atom at 0, or at the first entry.
    start = np.full_like(time[..., :1], 0 if dist.support == "nonnegative" else -np.inf)
    if data.entry is not None:
        first = np.where(data.weight > 0, data.entry, np.inf).min(-1, keepdims=True)
        start = np.maximum(start, first)
    logsf = log_survival(dist, np.concatenate([start, time], -1))
    if data.entry is not None:
        logsf = np.minimum(
            logsf
            - np.where(first > 0 if dist.support == "nonnegative" else True, logsf[..., :1], 0),
            0,
        )
    # Samples of one design share their steps.
    shared = data.batch_shape and all(
        x is None or not np.asarray(x).strides[0] for x in (data.event, data.count)
    )
    sf = product_limit(data[0] if shared and data.entry is None else data)[0]
    p = 1 - np.concatenate([np.ones_like(sf[..., :1]), sf], -1)
    with np.errstate(all="ignore"):
        return _from_steps(logsf, p, np.asarray(data.n, float), dist.support == "nonnegative")


def _from_steps(
    logsf: np.ndarray, p: np.ndarray, n: np.ndarray, atom: bool
) -> dict[str, np.ndarray]:
    """`p` holds from each of the times, at which the model has `logsf`, until the next."""
    u = -np.expm1(logsf)
    after, before = u - p, u[..., 1:] - p[..., :-1]
    if atom:
        # Both curves jump at 0, so the levels on the way up are never compared.
        settled = np.append(u[..., 1:] > u[..., :1], np.ones_like(u[..., :1], bool), -1)
        after, before = np.where(settled, after, 0), np.where(settled[..., :-1], before, 0)
    ks = np.maximum(before.max(-1), -after.min(-1))
    ks = np.maximum(ks, after[..., -1]) if not atom else np.maximum(ks, after.max(-1))

    last, level = u[..., -1], p[..., :-1]
    # Once every unit has failed, the empirical curve is known to stay at 1.
    finished = p[..., -1] == 1
    start = after[..., :-1]
    cvm = (before * before * before - start * start * start).sum(-1) / 3
    cvm += np.where(finished, (1 - last) ** 3 / 3, 0)
    lower = np.where(level > 0, level**2 * np.diff(np.log(u)), 0)
    upper = np.where(level < 1, (1 - level) ** 2 * np.diff(logsf), 0)
    ad = (lower - upper).sum(-1) - (last - u[..., 0])
    ad += np.where(finished, -np.log(last) - (1 - last), 0)
    # Two failures outside the support leave inf - inf.
    return {"ks": ks, "cvm": n * cvm, "ad": np.where(np.isnan(ad) & ~np.isnan(ks), np.inf, n * ad)}


def kolmogorov_sf(statistic: float, n: int) -> float:
    """The exact upper tail of the KS distance of n complete observations, for known parameters."""
    from scipy import stats

    return float(stats.kstwo.sf(statistic, n))


def anderson_darling_sf(statistic: float) -> float:
    """The limiting upper tail of A^2 for known parameters, by Smirnov's series of integrals."""
    if statistic < 0.02:
        return 1.0
    # The law is that of the sum of chi-squares over j (j + 1); y = j + 1/2 runs between two such j.
    angle = (np.arange(256) + 0.5) * math.pi / 256
    k = np.arange(1, 41)[:, None]
    y = 2 * k + np.cos(angle) / 2
    rate = y * y - 0.25
    terms = (
        np.exp(-statistic * rate / 2)
        * y
        * np.sin(angle)
        * np.sqrt(math.pi / (rate * np.cos(math.pi * y)))
    )
    return float(np.clip(((-1.0) ** (k + 1) * terms).mean(1).sum(), 0, 1))
