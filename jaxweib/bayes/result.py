"""`Posterior`: one result type for every method."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from jax.tree_util import Partial

from jaxweib.arguments import either
from jaxweib.bayes import reporting
from jaxweib.bayes.density import Density
from jaxweib.bayes.losses import as_loss
from jaxweib.bayes.peaks import compiled_peak
from jaxweib.bayes.priors import as_pytree
from jaxweib.bayes.representations import Chains, Expanded, Laplace, Lattice, ModelFunction
from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.errors import FitWarning, check_level, unknown_name
from jaxweib.models.constraints import Constraint
from jaxweib.models.model import Model

Target = str | Callable[[Any], Any] | None

_INTERVALS = ("equal", "hpd", "lower", "upper")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Posterior:
    """The result of `jw.posterior`. Its dicts hold the free parameters, by name.

    A `target` is a parameter's name, or a JAX function of the model such as `lambda d: d.ppf(0.1)`,
    which may return an array. Without one, a method answers with a dict over the parameters.

    Attributes:
        family: The model's class.
        data: The sample.
        method: The method's name.

    Example:
        >>> import jaxweib as jw
        >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
        >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
        >>> post = jw.posterior(jw.Weibull, data, prior, "quadrature")
        >>> post.converged, round(float(post.mean["shape"]), 2), round(float(post.std["shape"]), 2)
        (True, 1.65, 0.29)
    """

    family: type[Model]
    data: Data
    method: str
    _density: Density
    _form: Chains | Lattice | Expanded | Laplace

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that were not held."""
        return self._density.problem.free

    @property
    def fixed(self) -> dict[str, Any]:
        """The parameters that were held."""
        return dict(self._density.problem.fixed)

    @property
    def mean(self) -> dict[str, float]:
        """The posterior means."""
        return self._each(None, lambda marginal: marginal.estimate(as_loss("squared")))

    @property
    def median(self) -> dict[str, float]:
        """The posterior medians."""
        return self.estimate(loss="absolute")

    @property
    def std(self) -> dict[str, float]:
        """The posterior standard deviations; by Lindley, the MLE's standard errors."""
        return self._each(None, lambda marginal: marginal.spread())

    @functools.cached_property
    def mode(self) -> dict[str, float]:
        """The joint mode on the natural scale, by Newton's method whatever `method` was."""
        peak = compiled_peak(self._density, 0.0)
        if not peak.interior:
            message = (
                "the posterior has no interior mode: it rises towards an edge of the parameter "
                "space or of the prior. The best point seen is returned; prefer the median."
            )
            warnings.warn(message, FitWarning, stacklevel=3)
        return self._named(np.asarray(peak.values))

    @property
    def mcse(self) -> dict[str, float]:
        """Monte Carlo standard errors of `mean`. By quadrature, an error estimate; Lindley, 0."""
        return self._named(self._form.errors)

    @property
    def rhat(self) -> dict[str, float]:
        """Rank-normalised split R-hat; NaN without chains."""
        return self._named(self._of_chains("rhat", np.full(len(self.free), np.nan)))

    @property
    def ess(self) -> dict[str, float]:
        """The bulk effective sample sizes; NaN without chains."""
        return self._named(self._of_chains("ess", np.full(len(self.free), np.nan)))

    @property
    def acceptance_rate(self) -> float:
        """After the burn-in, over all the chains; NaN without chains."""
        return float(np.mean(list(self.acceptance_rates.values())))

    @property
    def acceptance_rates(self) -> dict[str, float]:
        """The share of the moves of each parameter that were accepted, after the burn-in.

        They differ only with `update="componentwise"`: other samplers move all parameters at once.

        Returns:
            A rate for each free parameter, over all the chains; NaN without chains.

        Example:
            >>> import jaxweib as jw
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior, update="componentwise")
            >>> {name: 0.3 < rate < 0.6 for name, rate in post.acceptance_rates.items()}
            {'shape': True, 'scale': True}
        """
        return self._named(self._of_chains("acceptance_rates", np.full(len(self.free), np.nan)))

    @property
    def divergences(self) -> int:
        """How many of NUTS's kept steps diverged."""
        return int(np.sum(self._of_chains("divergent", 0)))

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Arrays of shape (chains, draws). Quadrature resamples its nodes, as one chain."""
        return dict(zip(self.free, self._form.draws, strict=True))

    @functools.cached_property
    def concerns(self) -> tuple[str, ...]:
        """Why the result should not be trusted as it stands: the text of its warning."""
        return tuple(reporting.concerns(self._density, self._form))

    @property
    def converged(self) -> bool:
        """Whether there are no `concerns`."""
        return not self.concerns

    def estimate(self, target: Target = None, loss: str = "squared", c: float | None = None) -> Any:
        r"""Compute the Bayes estimate of a target $u$ under a loss.

        Args:
            target: A name, a function of the model, or None for every parameter.
            loss: `"squared"` gives $E[u]$; `"absolute"` the median; `"linex"`
                $-\log E[e^{-c u}] / c$; `"entropy"` $E[u^{-c}]^{-1 / c}$; and `"precautionary"`
                $\sqrt{E[u^2]}$.
            c: The constant of the LINEX and general entropy losses.

        Returns:
            The estimate, or without a target a dict of them by parameter.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior, "quadrature")
            >>> round(float(post.estimate("shape", loss="linex", c=1.0)), 2)
            1.6
        """
        chosen = as_loss(loss, c)

        def checked(marginal: Any) -> Any:
            value = marginal.estimate(chosen)
            if not (np.isfinite(value).all() and marginal.settled(chosen)):
                message = reporting.unsettled(chosen, self._form)
                warnings.warn(message, FitWarning, stacklevel=4)
            return value

        return self._each(target, checked)

    def interval(
        self,
        target: Target = None,
        level: float = 0.95,
        method: str = "equal",
        *,
        kind: str | None = None,
        side: str = "both",
    ) -> Any:
        """Compute a credible interval.

        Args:
            target: A name, a function of the model, or None for every parameter.
            level: The posterior probability inside.
            method: `"equal"`, for equal tails; `"hpd"`, for the shortest, which has the highest
                density if there is one peak; or `"lower"` or `"upper"`, for that bound alone.
            kind: `"equal"` or `"hpd"`, as `fit.interval` spells that choice.
            side: `"both"`, `"lower"` or `"upper"`, likewise.

        Returns:
            The pair `(lower, upper)`, or without a target a dict of pairs by parameter.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior, "quadrature")
            >>> [round(float(end), 1) for end in post.interval("shape", method="hpd")]
            [1.1, 2.2]
        """
        check_level(level)
        one_side = None if side == "both" else side
        method = either("equal", kind=kind, side=one_side, method=method)
        if method not in _INTERVALS:
            raise unknown_name("kind of interval", method, _INTERVALS)
        ends = [self._ends(x, level, method) for x in (self.free if target is None else [target])]
        if np.isnan(ends).any():
            warnings.warn(reporting.missing_end(self._form), FitWarning, stacklevel=2)
        return dict(zip(self.free, ends, strict=True)) if target is None else ends[0]

    def reliability(self, t: Any) -> Any:
        """Compute the predictive probability that a new unit survives to a time.

        Args:
            t: The time, as a number or an array.

        Returns:
            The posterior mean of $S(t)$.

        Raises:
            TypeError: The model is not a distribution.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior, "quadrature")
            >>> round(float(post.reliability(50.0)), 3)
            0.619
        """
        if not issubclass(self.family, Distribution):
            raise TypeError(
                f"{self.family.name} is not a distribution: pass a function of the model to "
                "estimate, such as lambda model: model.at(covariates).sf(t)"
            )
        survival = Partial(_survival, np.asarray(t, float))
        return self._each(survival, lambda marginal: marginal.estimate(as_loss("squared")))

    def to_arviz(self) -> Any:
        """Hand the draws to ArviZ, which comes with the `bayes` extra.

        Returns:
            ArviZ's container of results, with the draws in its group `posterior`. From ArviZ 1
            on, a slash in a parameter's name becomes a division sign.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior)
            >>> post.to_arviz().posterior["shape"].shape
            (4, 5000)
        """
        from jaxweib.bayes.export import to_arviz

        return to_arviz(self)

    def plot(self) -> Any:
        """Draw the trace, the autocorrelation and the density of each parameter.

        Quadrature has no chain to show, so it gets the densities alone.

        Returns:
            An array of Matplotlib axes, with a row for each free parameter.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior)
            >>> post.plot().shape
            (2, 3)
        """
        from jaxweib.plots.chains import overview

        return overview(self)

    def plot_trace(self, name: str, ax: Any = None) -> Any:
        """Plot a parameter's draws in order, with a line for each chain.

        Args:
            name: A free parameter.
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The Matplotlib axes.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior)
            >>> len(post.plot_trace("shape").lines)
            4
        """
        from jaxweib.plots.chains import trace

        return trace(self, name, ax)

    def plot_autocorrelation(self, name: str, ax: Any = None, lags: int = 50) -> Any:
        """Plot a parameter's autocorrelation in each chain.

        Args:
            name: A free parameter.
            ax: The axes to draw on. By default, those of a new figure.
            lags: The greatest lag to show.

        Returns:
            The Matplotlib axes.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior)
            >>> post.plot_autocorrelation("shape", lags=20).get_ylabel()
            'autocorrelation of shape'
        """
        from jaxweib.plots.chains import autocorrelation

        return autocorrelation(self, name, ax, lags)

    def plot_density(self, name: str, ax: Any = None, level: float = 0.95) -> Any:
        """Plot a histogram of a parameter's draws, with its mean and highest-density interval.

        Args:
            name: A free parameter.
            ax: The axes to draw on. By default, those of a new figure.
            level: The posterior probability inside the interval.

        Returns:
            The Matplotlib axes.

        Example:
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> post = jw.posterior(jw.Weibull, data, prior)
            >>> post.plot_density("shape").get_ylabel()
            'posterior density'
        """
        from jaxweib.plots.chains import density

        return density(self, name, ax, level)

    def plot_scatter(self, x: str, y: str, ax: Any = None) -> Any:
        """The draws of two parameters against each other, with their means and their correlation.

        Of more than 4,000 draws, evenly spaced ones are shown. The figures come from all of them.

        Args:
            x: The free parameter on the horizontal axis.
            y: The one on the vertical axis.
            ax: The axes to draw on. By default those of a new figure.

        Returns:
            The axes.

        Example:
            >>> import jaxweib as jw
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> jw.posterior(jw.Weibull, data, prior).plot_scatter("shape", "scale").get_ylabel()
            'scale'
        """
        from jaxweib.plots.chains import scatter

        return scatter(self, x, y, ax)

    def plot_pairs(self) -> Any:
        """A histogram of each parameter's draws, and below these the scatter of each pair.

        Returns:
            A square array of axes, with a row and a column for each free parameter.

        Example:
            >>> import jaxweib as jw
            >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1] * 5 + [0], count=[3, 5, 6, 4, 3, 4])
            >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
            >>> jw.posterior(jw.Weibull, data, prior).plot_pairs().shape
            (2, 2)
        """
        from jaxweib.plots.chains import pairs

        return pairs(self)

    def __repr__(self) -> str:
        from jaxweib.bayes.export import as_text

        return as_text(self)

    def _named(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.free, map(float, values), strict=True))

    def _of_chains(self, name: str, default: Any) -> Any:
        return getattr(self._form, name) if isinstance(self._form, Chains) else default

    def _ends(self, target: Target, level: float, method: str) -> tuple[Any, Any]:
        named = isinstance(target, str) and target in self.free
        span = self.family.constraints[str(target)] if named else Constraint()

        def both(marginal: Any) -> Any:
            if method == "hpd":
                ends = marginal.shortest(level)
            elif method == "equal":
                ends = marginal.quantile((1 - level) / 2), marginal.quantile((1 + level) / 2)
            elif method == "lower":
                ends = marginal.quantile(1 - level), np.inf
            else:
                ends = -np.inf, marginal.quantile(level)
            return np.clip(np.broadcast_arrays(*ends), span.lower, span.upper)

        lower, upper = self._each(target, both)
        return _plain(lower), _plain(upper)

    def _each(self, target: Target, summary: Callable[[Any], Any]) -> Any:
        if callable(target):
            function = ModelFunction(as_pytree(target))
            marginal = self._form.of_function(self._density.problem, function)
        elif target is None or target in self.free:
            marginal = self._form.of_parameters(
                slice(None) if target is None else self.free.index(target)
            )
        else:
            raise unknown_name("free parameter", target, self.free)
        with np.errstate(all="ignore"):
            value = np.asarray(summary(marginal))
        return self._named(value) if target is None else _plain(value)


def _plain(x: np.ndarray) -> Any:
    return x if x.ndim else float(x)


def _survival(t: Any, dist: Distribution) -> Any:
    return dist.sf(t)
