"""`gof`: does a fitted or a given distribution describe the data?"""

import collections
import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.data.data import Data, as_data
from jaxweib.data.ranks import sorted_rows
from jaxweib.data.tables import has_frequencies
from jaxweib.distributions.base import Distribution
from jaxweib.errors import DataError, FitWarning, check_level
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.result import Fit
from jaxweib.estimators.summary import aligned
from jaxweib.inference import replicates
from jaxweib.inference.empirical import binned
from jaxweib.inference.empirical.distances import (
    anderson_darling_sf,
    distances,
    kolmogorov_sf,
    log_survival,
)
from jaxweib.inference.empirical.kaplan_meier import one_sample
from jaxweib.inference.empirical.risk_sets import first_gap
from jaxweib.inference.hypotheses.batches import (
    concrete,
    for_each_sample,
    generator,
    seeding_by_sample,
)
from jaxweib.inference.hypotheses.chi_square import UNDEFINED, ChiSquare, chi_square
from jaxweib.inference.hypotheses.exposure import exposure_statistic
from jaxweib.inference.targets import flattened
from jaxweib.numerics.keys import Seed, entropy_of
from jaxweib.recognition.tracing import tracing_once
from jaxweib.sampling import resampling

_TITLES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}
_TITLES |= {"exposure": "exposure"}

_FREQUENCIES = (
    "Fractional counts do not say how many units there were, so there are no p-values, and every "
    "figure but KS and R^2 depends on their total."
)


class DistanceTest(NamedTuple):
    """A distance between the fitted and the empirical distribution functions.

    Attributes:
        statistic: The distance.
        pvalue: The p-value from the parametric bootstrap, which allows for the estimation.
        pvalue_known: The textbook value, as if the parameters were known. It is too kind after a
            fit.
    """

    statistic: float
    pvalue: float
    pvalue_known: float


_UNTESTED = DistanceTest(math.nan, math.nan, math.nan)


@dataclasses.dataclass(frozen=True)
class GoodnessOfFit:
    """What `jw.gof` returns. A figure that is not defined is NaN, and `notes` says why.

    For a batch, each figure is an array with the batch's axes. The chi-square's bins lie along a
    last axis, which is filled out with NaN.

    Attributes:
        ks: The Kolmogorov-Smirnov test.
        ad: The Anderson-Darling test.
        cvm: The Cramér-von Mises test.
        chi2: The chi-square test, with its bins.
        r2: The $R^2$ of the counts in the chi-square's bins.
        draws: How many samples were simulated.
        failed: How many of their fits did not converge, and were left out.
        notes: Sentences on the figures that are missing or in doubt.
        exposure: Whether the failures came when the model expected them, given the units at risk.
            It keeps its power under heavy censoring and late entry, where the other three lose it.
    """

    ks: DistanceTest
    ad: DistanceTest
    cvm: DistanceTest
    chi2: ChiSquare
    r2: float
    draws: int
    failed: int
    notes: tuple[str, ...]
    exposure: DistanceTest = _UNTESTED

    def __repr__(self) -> str:
        if np.ndim(self.r2):
            title = (
                f"Tests of fit of a batch of shape {np.shape(self.r2)}: see .ks.pvalue and so on."
            )
            return "\n".join([title, *self.notes])
        tests: list[Any] = [(title, *getattr(self, name)) for name, title in _TITLES.items()]
        if len(self.chi2.observed) and self.chi2.df > 0:
            tests.append((f"chi-square, {self.chi2.df} df", *self.chi2[:2], math.nan))
        rows = [
            [title, *("-" if math.isnan(x) else f"{x:.4g}" for x in xs)] for title, *xs in tests
        ]
        lines = aligned([["test", "statistic", "p-value", "p if known"], *rows])
        lines += ["", f"R^2 of the bins: {self.r2:.4f}"] if math.isfinite(self.r2) else [""]
        lines += [f"Bootstrap of {self.draws:,} samples; {self.failed:,} refits failed."] * (
            self.draws > 0
        )
        return "\n".join([*lines, *self.notes]).rstrip()


_REFUSED = GoodnessOfFit(_UNTESTED, _UNTESTED, _UNTESTED, UNDEFINED, math.nan, 0, 0, ())


@tracing_once()
def gof(
    fit: Fit | Distribution,
    draws: int = 999,
    bins: Any = None,
    ends: tuple[float, float] | None = None,
    significance: float = 0.05,
    seed: Seed = 0,
    *,
    data: Any = None,
    estimated: int = 0,
) -> GoodnessOfFit:
    """The Kolmogorov-Smirnov, Anderson-Darling, Cramér-von Mises, exposure and chi-square tests.

    The first four take suspensions and entry times too. Their p-value is (1 + the simulated
    samples that lie as far from their own fits) / (1 + all of them).

    A table of bins, from `jw.Data.intervals` with counts, is compared with the model at the edges
    of its bins. Fractional counts give the statistics, but no p-values.

    A distribution that you give, such as a specification or a published estimate, is scored on
    `data` as it stands. Nothing is fitted, to the data or to the simulated samples.

    Args:
        fit: A fit of a distribution, or a batch of them; or a distribution, with `data`.
        draws: How many samples to simulate and refit; 0 for none.
        bins: For the chi-square: a number of equal bins over the data, or their edges. By default,
            equal bins, or a table's own, are merged until each expects 5.
        ends: Where the outer bins end. By default, at the ends of the support.
        significance: That of `chi2.critical`.
        seed: For the simulation. In a batch, each sample draws its own numbers from it.
        data: The sample on which to score a given distribution. A fit has its own.
        estimated: How many of a given distribution's parameters were estimated from `data`. The
            chi-square loses as many degrees of freedom. Unless it is 0, nothing is simulated,
            since that estimation cannot be repeated.

    Returns:
        The tests `ks`, `ad`, `cvm` and `exposure`, each with its `statistic`, `pvalue` and
        `pvalue_known`; `chi2`, with its bins; `r2`; and `notes` on any figure that is NaN.

    Example:
        >>> import jaxweib as jw
        >>> test = jw.gof(jw.fit(jw.Weibull, jw.datasets.load("aarset")), draws=0).ks
        >>> round(test.statistic, 4), round(test.pvalue_known, 4)
        (0.1928, 0.0421)
        >>> given = jw.Weibull(shape=0.9521, scale=55.476)
        >>> result = jw.gof(given, data=jw.datasets.load("aarset"), estimated=2, bins=9)
        >>> round(result.ks.statistic, 4), result.chi2.df
        (0.2191, 6)
    """
    _check_subject(fit, data, estimated)
    replicates.check_draws(draws, least=0)
    check_level(significance, "significance", 0.05)
    test = functools.partial(_of_one, estimated, draws, bins, ends, significance, entropy_of(seed))
    data = fit.data if isinstance(fit, Fit) else as_data(data)
    if fit.batch_shape or data.batch_shape:
        return _of_batch(test, fit, data)
    result, doubts = test(fit, data)
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=3)
    return result


def _of_batch(test: Callable[..., Any], subject: Fit | Distribution, data: Data) -> GoodnessOfFit:
    """Each sample is simulated under its own design, so they go one at a time."""
    batch = np.broadcast_shapes(subject.batch_shape, data.batch_shape)
    data = concrete(data, "gof").broadcast_to(batch)
    if isinstance(subject, Fit):
        flat = flattened(subject)
    else:
        flat = jax.tree.map(lambda x: np.broadcast_to(x, batch).ravel(), subject)

    def of_sample(index: int, sample: Data) -> GoodnessOfFit:
        member = flat[index] if isinstance(flat, Fit) else jax.tree.map(lambda x: x[index], flat)
        with seeding_by_sample():
            return test(member, sample)[0]

    results = [
        x if isinstance(x, GoodnessOfFit) else dataclasses.replace(_REFUSED, notes=(f"{x}.",))
        for x in for_each_sample(of_sample, data)
    ]

    def stacked(*values: Any) -> np.ndarray:
        if not np.ndim(values[0]):
            return np.reshape(values, batch)
        most = max(map(len, values))
        rows = [np.append(x, np.full(most - len(x), np.nan)) for x in values]
        return np.reshape(rows, (*batch, most))

    names = (*_TITLES, "chi2", "r2", "failed")
    fields = jax.tree.map(stacked, *({name: getattr(x, name) for name in names} for x in results))
    counts = collections.Counter(note for x in results for note in x.notes)
    notes = tuple(f"In {k:,} of {len(results):,} samples: {note}" for note, k in counts.items())
    return GoodnessOfFit(**fields, draws=max(x.draws for x in results), notes=notes)


def _of_one(
    estimated: int,
    draws: int,
    bins: Any,
    ends: Any,
    significance: float,
    entropy: tuple[int, ...],
    fit: Fit | Distribution,
    data: Data,
) -> tuple[GoodnessOfFit, list[str]]:
    """The tests of one sample, and those of their notes that deserve a warning."""
    data, notes, doubts = _checked_data(data), [], []
    dist = fit.dist if isinstance(fit, Fit) else fit
    estimated = len(fit.free) if isinstance(fit, Fit) else int(estimated)
    chi2, failed = UNDEFINED, 0
    is_binned = data.upper is not None
    if data.complete or is_binned or bins is not None or ends is not None:
        chi2 = chi_square(dist, data, estimated, bins, ends, significance)
        if chi2.df <= 0:
            notes.append("The chi-square has too few bins to leave a degree of freedom.")
    else:
        notes.append("Censored or truncated data have no chi-square, R^2 or textbook p-values.")
        notes.append("Go by the exposure test: the others hang on the last few units at risk.")
    statistics = _statistics
    if is_binned:
        statistics = functools.partial(_binned_statistics, edges=binned.edges_of(data))
        notes.append("A table of bins has no exposure test and no textbook p-values.")
    observed = {name: float(x) for name, x in statistics(dist, data).items()}
    pvalues, known = dict.fromkeys(observed, math.nan), dict.fromkeys(observed, math.nan)
    if not is_binned and (gap := first_gap(data)) is not None:
        notes.append(f"The KS, AD and CvM distances say little here, because {gap}.")

    if isinstance(fit, Fit) and not fit.converged:
        chi2, draws = chi2._replace(pvalue=math.nan), 0
        notes.append(f"The {fit.model.name} fit did not converge, so its tests have no p-values.")
        doubts.append(notes[-1])
    elif has_frequencies(data):
        draws = 0
        notes.append(_FREQUENCIES)
    elif dist.support == "integer" and not is_binned:
        draws = 0
        notes.append("Whole-number times have only the chi-square test.")
    elif data.complete and dist.support != "nonnegative":
        known |= _textbook_pvalues(dist, data, observed)
    if draws and estimated and not isinstance(fit, Fit):
        draws = 0
        notes.append("For p-values that allow for the estimation, pass the result of jw.fit.")
    if draws:
        if not isinstance(fit, Fit):
            fit = fit_quietly(type(dist), data, fixed=dist.params)
        pvalues, failed = _bootstrap_pvalues(
            dataclasses.replace(fit, data=data), statistics, observed, draws, entropy
        )
        if failed > 0.01 * draws:
            notes.append(f"{failed:,} of {draws:,} refits failed, so the p-values are in doubt.")
            doubts.append(notes[-1])
    timed = data.failed & ((data.time != 0) | (dist.support != "nonnegative"))
    tied = 2 * len(np.unique(data.time[timed])) < data.weight[timed].sum()
    if tied and dist.support != "integer" and not (is_binned or has_frequencies(data)):
        notes.append("Most failure times are tied. Rounding alone makes these p-values small.")
    tests = {name: DistanceTest(observed[name], pvalues[name], known[name]) for name in observed}
    result = GoodnessOfFit(
        **tests, chi2=chi2, r2=chi2.r2, draws=draws, failed=failed, notes=tuple(notes)
    )
    return result, doubts


def _statistics(dist: Distribution, data: Data) -> dict[str, np.ndarray]:
    data = sorted_rows(data)
    return distances(dist, data) | {"exposure": exposure_statistic(dist, data)}


def _binned_statistics(dist: Distribution, data: Data, edges: np.ndarray) -> dict[str, np.ndarray]:
    return binned.distances(dist, data, edges) | {"exposure": np.full(data.batch_shape, np.nan)}


def _check_subject(fit: Fit | Distribution, data: Any, estimated: int) -> None:
    if isinstance(fit, Distribution):
        if data is None:
            raise TypeError("name the sample to score a distribution on: jw.gof(dist, data=sample)")
        if fit.batch_shape and fit.batch_shape != as_data(data, check=False).batch_shape:
            raise ValueError(
                f"gof takes one distribution, or one for each sample, not a batch of shape "
                f"{fit.batch_shape}"
            )
        most = len(fit.constraints)
        if not isinstance(estimated, int | np.integer) or not 0 <= estimated <= most:
            raise ValueError(
                f"estimated counts parameters of {fit.name}, from 0 to {most}, not {estimated!r}"
            )
        return
    if not isinstance(fit, Fit):
        raise TypeError(
            f"gof takes the result of jw.fit, or a distribution, not {type(fit).__name__}"
        )
    if data is not None or estimated:
        raise TypeError(
            "a fit has its own data and free parameters: to score it on another sample, call "
            "jw.gof(fit.dist, data=sample)"
        )
    if not isinstance(fit.model, Distribution):
        raise ValueError(
            f"the times of {fit.model.name} have no one distribution to test: compare it with a "
            "wider model by jw.lr_test, or test a process's residuals with jw.residual_test"
        )


def _checked_data(sample: Any) -> Data:
    data = one_sample(sample, "gof")
    if data.upper is not None and not binned.is_binned(data):
        raise DataError(
            f"{binned.NOT_BINNED}. They cannot be tested: "
            "rank families with jw.compare, or test against a wider one with jw.lr_test"
        )
    if data.cutoff is not None:
        raise DataError(
            "these tests are not defined for right-truncated data: rank families with jw.compare"
        )
    return data


def _textbook_pvalues(
    dist: Distribution, data: Data, observed: dict[str, float]
) -> dict[str, float]:
    from scipy import stats

    n = float(data.n)
    if (data.weight % 1).any() or not 2 <= n <= 1e7:
        return dict.fromkeys(observed, math.nan)
    u = np.repeat(-np.expm1(log_survival(dist, np.asarray(data.time))), data.weight.astype(int))
    return {
        "ks": kolmogorov_sf(observed["ks"], int(n)),
        "cvm": float(stats.cramervonmises(u, lambda u: u).pvalue),
        "ad": anderson_darling_sf(observed["ad"]),
    }


def _bootstrap_pvalues(
    fit: Fit,
    statistics: Callable[..., Any],
    observed: dict[str, float],
    draws: int,
    entropy: tuple[int, ...],
) -> tuple[dict[str, float], int]:
    rng = generator(entropy, fit.data)
    as_far, used = dict.fromkeys(observed, 0), 0
    simulator: Any = resampling.simulator if fit.data.upper is None else binned.simulator
    for batch in replicates.refits(fit, simulator(fit.model, fit.data), draws, rng):
        converged = np.asarray(batch.converged)
        used += int(converged.sum())
        for name, simulated in statistics(batch.dist, batch.data).items():
            as_far[name] += int((simulated[converged] >= observed[name]).sum())
    pvalues = dict.fromkeys(observed, math.nan)
    if used >= draws / 2:
        pvalues |= {
            k: (1 + x) / (1 + used) for k, x in as_far.items() if not math.isnan(observed[k])
        }
    return pvalues, draws - used
