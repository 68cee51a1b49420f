"""A study's arguments, checked and resolved into cells before any work starts."""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.arguments import distinct, flag, for_size, listed, real, whole
from jaxweib.data.data import Data, unchecked_data
from jaxweib.distributions.registry import as_family
from jaxweib.errors import described, unknown_name
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.preparation import prepared
from jaxweib.estimators.registry import as_estimator
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import default_float, is_traced
from jaxweib.numerics.keys import as_key
from jaxweib.recognition.tracing import tracing_once
from jaxweib.regression.model import Regression
from jaxweib.sampling.base import Censoring, Scheme, as_censoring
from jaxweib.studies.bounds import bounds
from jaxweib.studies.intervals import Options, as_intervals, is_labelled
from jaxweib.studies.keep_rule import check_keep, check_separable
from jaxweib.studies.pvalues import Test, as_levels, as_tests
from jaxweib.studies.several import (
    as_size,
    scheme_of,
    setting_of,
    size_for,
    title_of,
    with_schemes_by_sample,
)
from jaxweib.studies.targets import Target, as_targets, true_value

MAX_N = 10**7
MAX_REPLICATES = 10**12
MAX_CELLS = 10**5
MAX_RAW = 10**7
"""By default, how many single estimates and confidence limits a study may hold in memory."""


@dataclasses.dataclass(frozen=True, eq=False)
class Setting:
    """One truth, and what is fitted to its samples.

    Attributes:
        true: The true value of each free parameter, then of each target. NaN where there is none.
        censoring: The label of its scheme, in a study that has several.
    """

    label: str
    truth: Model
    family: type[Model]
    fixed: dict[str, float]
    start: dict[str, float]
    true: dict[str, float]
    censoring: str | None = None

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.constraints if name not in self.fixed)


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    """One setting at one sample size. `entropy` seeds all of its random numbers.

    Attributes:
        like: For a regression, a sample that holds the covariates.
        parts: For a model of several samples, the scheme of each.
    """

    setting: Setting
    n: int
    replicates: int
    scheme: Scheme
    entropy: int
    sampler: Callable[..., Any] | None = None
    like: Data | None = None
    parts: tuple[Scheme, ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """Everything that decides a study's figures, and nothing about how they are computed.

    Attributes:
        labelled: Whether the intervals' labels stand in the names of their columns.
    """

    cells: tuple[Cell, ...]
    methods: dict[str, Estimator]
    targets: dict[str, Target]
    intervals: dict[str, Options]
    keep: Callable[..., Any] | None
    crlb: tuple[np.ndarray, ...] | None
    raw: bool
    dtype: str
    labelled: bool = False
    stderr: bool = False
    tests: dict[str, Test] = dataclasses.field(default_factory=dict)
    significance: tuple[float, ...] = ()

    @property
    def intervals_by_suffix(self) -> dict[str, Options]:
        """By what follows `coverage` and `width` in the names of their columns."""
        return {f"_{label}" * self.labelled: x for label, x in self.intervals.items()}


@tracing_once()
def make_design(
    truth: Any,
    n: Any,
    methods: Any = "mle",
    replicates: Any = 10_000,
    seed: Any = 0,
    family: Any = None,
    targets: Any = None,
    censoring: Any = None,
    intervals: Any = None,
    level: Any = 0.95,
    crlb: Any = False,
    keep: Any = None,
    start: Any = None,
    fixed: Any = None,
    max_raw: Any = MAX_RAW,
    sampler: Any = None,
    covariates: Any = None,
    causes: Any = False,
    stderr: Any = False,
    tests: Any = None,
    significance: Any = None,
) -> Design:
    """Check the arguments of `study`, which describes them."""
    models, sizes = _models(truth), sample_sizes(n)
    schemes = _schemes(with_schemes_by_sample(censoring, [x for _, x in models]), sampler)
    # Asking very many models for their shapes would take seconds.
    check_cells(len(models) * len(schemes) * len(sizes))
    check_cells(sum(math.prod(x.batch_shape) for _, x in models) * len(schemes) * len(sizes))
    truths, estimators, functions = _truths(models), _methods(methods), as_targets(targets)
    counts = [whole("replicates", for_size(replicates, k), 1, MAX_REPLICATES) for k in sizes]
    words, asked = _seed_words(seed), as_intervals(intervals, level, estimators)
    exact = {options["method"] for options in asked.values()} & {"pivotal", "conditional"}
    tests = as_tests(tests)
    if significance is not None and not tests:
        raise ValueError("significance is that of tests=. The confidence of intervals is level=")
    levels = as_levels(0.05 if significance is None else significance) if tests else ()
    cells = []
    for label, model in truths.items():
        plain = _setting(label, model, family, fixed, start, functions)
        check_keep(keep, plain.true)
        check_separable(keep, plain.true)
        for title, chosen in schemes.items():
            named = {} if title is None else {"label": f"{label}, {title}", "censoring": title}
            setting = dataclasses.replace(plain, **named)  # type: ignore[arg-type]
            own_sizes = [size_for(model, size) for size in sizes]
            distinct("n", own_sizes)
            for size, count in zip(own_sizes, counts, strict=True):
                parts = _parts(chosen, setting, size, estimators)
                scheme = _scheme(None if parts else chosen, setting, size, estimators)
                if flag("causes", causes):
                    scheme = scheme.with_causes(model)
                if scheme.is_timed and exact:
                    raise ValueError(
                        f"{min(exact)} intervals need complete or type II censored data"
                    )
                like = _like(model, covariates, size) if sampler is None else None
                entropy = _entropy(words, model, size)
                cells.append(Cell(setting, size, count, scheme, entropy, sampler, like, parts))
    if covariates is not None and all(cell.like is None for cell in cells):
        raise ValueError("covariates are for a regression as the truth, without a sampler")
    values = len(estimators) * sum(cell.replicates * len(cell.setting.true) for cell in cells)
    raw = values * (1 + 2 * len(asked)) <= whole("max_raw", max_raw, 0, 2**62)
    limits = tuple(bounds(cell, functions) for cell in cells) if flag("crlb", crlb) else None
    dtype = default_float().name
    labelled = len(asked) > 1 or is_labelled(intervals)
    return Design(
        tuple(cells),
        estimators,
        functions,
        asked,
        keep,
        limits,
        raw,
        dtype,
        labelled,
        flag("stderr", stderr),
        tests,
        levels,
    )


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise ValueError(f"the design has more than {MAX_CELLS:,} cells (settings times sizes)")


def sample_sizes(n: Any) -> list[int]:
    check_cells(len(n) if isinstance(n, range) else 1)
    given = listed("n", n)
    check_cells(len(given))
    sizes = [as_size(size, MAX_N) for size in given]
    distinct("n", sizes)
    return sizes


def _schemes(censoring: Any, sampler: Any) -> dict[str | None, Censoring | None]:
    """The schemes by their labels. A single one has none."""
    if sampler is not None and not callable(sampler):
        raise TypeError(f"sampler must be a function sampler(key, truth, n), not {sampler!r}")
    if sampler is not None and censoring is not None:
        raise ValueError("pass sampler= or censoring=, not both: a sampler censors its own samples")
    several = isinstance(censoring, Mapping | list | tuple)
    named = isinstance(censoring, Mapping)
    given = (
        listed("censoring", censoring.values() if named else censoring) if several else [censoring]
    )
    for one in given:
        if one is not None:
            as_censoring("censoring", one)
    if not several:
        return {None: censoring}
    labels = list(map(str, censoring) if named else map(title_of, given))
    distinct("censoring", labels, ": pass a dict, to give each its own name")
    return dict(zip(labels, given, strict=True))


def _like(truth: Model, covariates: Any, n: int) -> Data | None:
    if not isinstance(truth, Regression):
        return None
    if covariates is None:
        raise ValueError("a regression needs covariates=: a table of n rows, or a function of n")
    table = covariates(n) if callable(covariates) else covariates
    return truth.with_covariates(np.ones(n, default_float()), table)


def _models(truth: Any) -> list[tuple[str | None, Model]]:
    """Each model that was given, which may be a batch, with its label if it has one."""
    check_cells(len(truth) if isinstance(truth, Mapping | list | tuple) else 1)
    given: list[tuple[str | None, Any]]
    if isinstance(truth, Mapping):
        given = [(str(label), model) for label, model in listed("truth", truth.items())]
    else:
        given = [(None, model) for model in listed("truth", truth)]
    for _, model in given:
        if not isinstance(model, Model):
            raise TypeError(
                "a truth is a distribution or another model with its parameters, such as "
                f"jw.Weibull(shape=2.0, scale=1.0) or fit.model, not {described(model)}"
            )
    return given


def _truths(models: list[tuple[str | None, Model]]) -> dict[str, Model]:
    pairs = []
    for label, model in models:
        if is_traced(model):
            raise TypeError("a study cannot run under a JAX transformation")
        arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in model.params.values()))
        for values in zip(*(array.ravel() for array in arrays), strict=True):
            params = dict(zip(model.constraints, values, strict=True))
            model.check_params(params)
            text = ", ".join(f"{name}={value:.12g}" for name, value in params.items())
            name = model.name if label is None else label
            member = model.from_params(
                {k: np.asarray(x, default_float()) for k, x in params.items()}
            )
            is_named = label is not None and not model.batch_shape
            pairs.append((name if is_named else f"{name}({text})", member))
    distinct("truth", (label for label, _ in listed("truth", pairs)))
    return dict(pairs)


def _methods(methods: Any) -> dict[str, Estimator]:
    if isinstance(methods, Mapping):
        pairs = [(str(k), as_estimator(x)) for k, x in listed("methods", methods.items())]
    else:
        pairs = [(x.label, x) for x in map(as_estimator, listed("methods", methods))]
    distinct("methods", (label for label, _ in pairs), ": pass a dict, to give each its own name")
    return dict(pairs)


def _setting(
    label: str, truth: Model, family: Any, fixed: Any, start: Any, targets: dict[str, Any]
) -> Setting:
    fitted = type(truth) if family is None else as_family(family)
    known = {k: float(x) for k, x in truth.params.items()} if fitted is type(truth) else {}

    def values(what: str, given: Any) -> dict[str, float]:
        names = listed(what, given.keys() if isinstance(given, Mapping) else given)
        for name in names:
            if not isinstance(name, str) or name not in fitted.constraints:
                raise unknown_name(f"{fitted.name} parameter", name, fitted.constraints)
        if isinstance(given, Mapping):
            chosen = {name: real(f"{what}[{name!r}]", given[name]) for name in names}
            fitted.check_params(chosen)
            return chosen
        if not known:
            raise ValueError(
                f"{what} cannot take {fitted.name}'s values from a {truth.name}: give a dict"
            )
        return {name: known[name] for name in names}

    held = values("fixed", fixed) if fixed not in (None, {}, [], ()) else {}
    start = start.params if isinstance(start, Model) else start
    if isinstance(start, str) and start == "truth":
        start = list(fitted.constraints)
    elif start is not None and not isinstance(start, Mapping):
        raise ValueError(f'start must be "truth" or a dict of values by name, not {start!r}')
    given = values("start", start) if start else {}
    begin = {name: value for name, value in given.items() if name not in held}
    true = {name: known.get(name, np.nan) for name in fitted.constraints if name not in held}
    if not true:
        raise ValueError("every parameter is fixed, so there is nothing to estimate")
    for name, function in targets.items():
        if name in fitted.constraints or name in ("setting", "n", "method", "replicate", "status"):
            raise ValueError(f"the name {name!r} is taken: give the target another")
        true[name] = true_value(name, function, truth, fitted)
    return Setting(label, truth, fitted, held, begin, true)


def _scheme(
    censoring: Censoring | None, setting: Setting, n: int, methods: dict[str, Estimator]
) -> Scheme:
    scheme = Scheme() if censoring is None else censoring._scheme(setting.truth, n)
    free = setting.free
    if n < len(free):
        raise ValueError(f"n = {n} is too few for {len(free)} parameters of {setting.family.name}")
    event = np.array([[1.0, 1.0, 0.0]]) if scheme.censors else None
    like = unchecked_data(np.array([[1.0, 2.0, 3.0]]), event=event)
    for estimator in methods.values():
        prepared(estimator, setting.family, like, free)
    return scheme


def _parts(censoring: Any, setting: Setting, n: int, methods: Any) -> tuple[Scheme, ...]:
    return tuple(
        _scheme(scheme_of(censoring, name), setting_of(setting, name), size, methods)
        for name, size in getattr(n, "each", {}).items()
    )


def _seed_words(seed: Any) -> list[int]:
    if isinstance(seed, int | float | np.integer):
        return list(divmod(whole("seed", seed, 0, 2**64 - 1), 2**32))
    return np.asarray(jax.random.key_data(as_key(seed))).ravel().tolist()


def _entropy(seed: list[int], truth: Model, n: int) -> int:
    """From what the cell is, not from its place, so that other cells may come and go."""
    params = [float(value).hex() for value in truth.params.values()]
    text = " ".join(map(str, [*seed, truth.name, *params, n]))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
