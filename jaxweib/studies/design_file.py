"""A study's design in TOML. It holds names and numbers: nothing in it is evaluated."""

import dataclasses
import functools
import itertools
import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxweib.arguments import distinct, listed, real
from jaxweib.bayes.lindley import Lindley
from jaxweib.bayes.metropolis import Metropolis
from jaxweib.distributions.registry import as_family
from jaxweib.errors import unknown_name
from jaxweib.estimators.rank_regression import RankRegression
from jaxweib.estimators.registry import ESTIMATORS
from jaxweib.models.model import Model
from jaxweib.processes.catalogue import OVER_A_FAMILY, POISSON
from jaxweib.sampling import censoring
from jaxweib.sampling.base import Censoring, label_of
from jaxweib.studies import named_tests
from jaxweib.studies.design import MAX_CELLS, Design, check_cells, make_design, sample_sizes

MAX_BYTES = 2**20
VERSION = 1

_AS_GIVEN = ("seed", "family", "intervals", "level", "crlb", "causes", "start", "fixed", "max_raw")
_KEYS = ("version", "truth", "n", "methods", "replicates", "targets", "censoring", "keep")
_FURTHER_KEYS = ("stderr", "tests", "significance")
_BAYESIAN = {"lindley": Lindley, "metropolis": Metropolis}
_SUMMARIES = ("mean", "median", "std", "var")
_FUNCTIONS = ("ppf", "isf", "cdf", "sf", "pdf", "hazard", "cumhazard", "moment")
_CENSORING: dict[str, Any] = {
    "I": censoring.TypeICensoring,
    "II": censoring.TypeIICensoring,
    "hybrid": censoring.HybridCensoring,
    "progressive": censoring.ProgressiveCensoring,
    "random": censoring.RandomCensoring,
}


def read_design(path: str | os.PathLike[str]) -> Design:
    """The checked design. Any fault in the file is a `ValueError` that begins with its name."""
    with open(os.path.expanduser(path), "rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        if len(content) > MAX_BYTES:
            raise ValueError("a design file may have at most 1 MB")
        return make_design(**arguments(tomllib.loads(content.decode("utf-8-sig"))))
    except UnicodeDecodeError:
        raise ValueError(f"{path}: a design file must be text in UTF-8") from None
    except RecursionError:
        raise ValueError(f"{path}: its lists or tables are nested too deeply") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error


def arguments(document: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `study` that a parsed file stands for."""
    _table("the design", document, _KEYS + _FURTHER_KEYS + _AS_GIVEN, ("truth", "n"))
    if document.get("version", VERSION) != VERSION:
        raise ValueError(f"this jaxweib reads version {VERSION}, not {document['version']!r}")
    sizes = sample_sizes(document["n"])
    found = {key: document[key] for key in _AS_GIVEN if key in document} | {"n": sizes}
    grids = [_grid(entry) for entry in listed("truth", document["truth"])]
    check_cells(sum(math.prod(map(len, grid)) for _, grid in grids) * len(sizes))
    found["truth"] = [family(*x) for family, grid in grids for x in itertools.product(*grid)]
    methods = [_method(x) for x in listed("methods", document.get("methods", "mle"))]
    distinct("methods", (label for label, _ in methods), ": give each its own label")
    found["methods"] = dict(methods)
    if "replicates" in document:
        found["replicates"] = _by_size("replicates", document["replicates"], sizes)
    if "targets" in document:
        found["targets"] = {
            k: _target(x) for k, x in _table("targets", document["targets"]).items()
        }
    if "censoring" in document:
        found["censoring"] = _schemes(document["censoring"], sizes)
    if "keep" in document:
        found["keep"] = _keep(document["keep"])
    found |= {key: document[key] for key in ("stderr", "significance") if key in document}
    if "tests" in document:
        found["tests"] = {k: _test(x) for k, x in _table("tests", document["tests"]).items()}
    return found


def _table(
    what: str, value: Any, allowed: Iterable[str] | None = None, required: Iterable[str] = ()
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be a table, not {value!r}")
    for key in value if allowed is not None else ():
        _one_of(f"key of {what}", key, allowed or ())
    for key in required:
        if key not in value:
            raise ValueError(f"{what} lacks {key}")
    return dict(value)


def _one_of(what: str, name: Any, valid: Iterable[str]) -> str:
    if not isinstance(name, str) or name not in valid:
        raise unknown_name(what, name, valid)
    return name


def _by_size(what: str, value: Any, sizes: list[int]) -> Any:
    if not isinstance(value, list):
        return value
    if len(value) != len(sizes):
        raise ValueError(f"{what} has {len(value)} entries, but n has {len(sizes)}")
    return dict(zip(sizes, value, strict=True))


def _class(entry: dict[str, Any]) -> type[Model]:
    """Takes the keys that name the class out of `entry`."""
    process = entry.pop("process", None)
    names = [*POISSON, *OVER_A_FAMILY]
    if process is not None and _one_of("process", process, names) in POISSON:
        return POISSON[process]
    if "family" not in entry:
        raise ValueError('a model needs its family, such as family = "weibull"')
    family = as_family(entry.pop("family"))
    return family if process is None else OVER_A_FAMILY[process](family)


def _grid(entry: Any) -> tuple[type[Model], list[list[float]]]:
    """The class, and the values of each parameter. Every combination of them is a model."""
    entry = _table("a model", entry)
    family = _class(entry)
    _table(family.name, entry, family.constraints, family.constraints)
    grid = [[real(k, x) for x in listed(k, entry[k])] for k in family.constraints]
    if math.prod(map(len, grid)) > MAX_CELLS:
        raise ValueError(f"the values of {family.name} make more than {MAX_CELLS:,} settings")
    return family, grid


def _model(entry: Any) -> Model:
    family, grid = _grid(entry)
    if any(len(values) > 1 for values in grid):
        raise ValueError(f"only a truth may list several values, not {entry!r}")
    return family(*(values[0] for values in grid))


def _method(entry: Any) -> tuple[str, Any]:
    options = _table(
        "a method", {"name": entry} if isinstance(entry, str) else entry, None, ["name"]
    )
    name = _one_of("method", options.pop("name"), [*ESTIMATORS, *_BAYESIAN])
    label = options.pop("label", None)
    if name in _BAYESIAN:
        _table(name, options, ("prior", "loss"), ["prior"])
        prior = {k: _model(x) for k, x in _table("a prior", options.pop("prior")).items()}
        method = _BAYESIAN[name](prior, **options)
    elif name == RankRegression.name:
        _table(name, options, ("positions", "weights", "direction"))
        method = RankRegression(**{key: str(value) for key, value in options.items()})
    elif options:
        raise ValueError(f"{name} takes no option {next(iter(options))!r}")
    else:
        method = ESTIMATORS[name]
    return method.label if label is None else str(label), method


def _test(entry: Any) -> Any:
    options = _table("a test", {"name": entry} if isinstance(entry, str) else entry, None, ["name"])
    name = _one_of("test", options.pop("name"), named_tests.KEYS)
    _table(f"the test {name}", options, *named_tests.KEYS[name])
    return named_tests.named_test(name, **options)


def _call(name: str, values: tuple[float, ...], model: Model) -> Any:
    return getattr(model, name)(*values)


def _target(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return functools.partial(_call, _one_of("summary", entry, _SUMMARIES), ())
    if len(_table("a target", entry, _FUNCTIONS)) != 1:
        raise ValueError(
            f"a target is one function at one value, as {{ ppf = 0.1 }}, not {entry!r}"
        )
    ((name, value),) = entry.items()
    return functools.partial(_call, name, (real(name, value),))


def _schemes(entry: Any, sizes: list[int]) -> Censoring | dict[str, Censoring | None]:
    """One scheme, or those of a list by their labels."""
    if not isinstance(entry, list):
        return _censoring(entry, sizes)
    pairs = []
    for options in (_table("censoring", x) for x in listed("censoring", entry)):
        label = options.pop("label", None)
        scheme = None if options == {"type": "none"} else _censoring(options, sizes)
        pairs.append((label_of(scheme) if label is None else str(label), scheme))
    distinct("censoring", (label for label, _ in pairs), ": give each its own label")
    return dict(pairs)


def read_scheme(text: str) -> Censoring:
    """The scheme whose keys are written as in a design file, with commas between them."""
    try:
        return _censoring(tomllib.loads(f"scheme = {{ {text} }}")["scheme"], [])
    except (tomllib.TOMLDecodeError, RecursionError):
        raise ValueError(
            f"""a scheme is written as 'type = "II", failures = 10', not {text!r}"""
        ) from None
    except TypeError as error:
        raise ValueError(str(error)) from error


def _censoring(entry: Any, sizes: list[int]) -> Censoring:
    options = _table("censoring", entry, None, ["type"])
    kind = _CENSORING[_one_of("type of censoring", options.pop("type"), _CENSORING)]
    fields = dataclasses.fields(kind)
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    _table("this censoring", options, [field.name for field in fields], required)
    if "times" in options:
        options["times"] = _model(options["times"])
    for name in options.keys() & {"failures", "at_least"}:
        options[name] = _by_size(name, options[name], sizes)
    if isinstance(listed("removals", options.get("removals", 0))[0], list):
        options["removals"] = _by_size("removals", options["removals"], sizes)
    return kind(**options)


def _within(rules: list[tuple[str, bool, float, float]], estimates: Any, true: Any) -> Any:
    kept = np.ones(len(next(iter(estimates.values()))), bool)
    for name, relative, low, high in rules:
        value = estimates[_one_of("parameter or target", name, estimates)]
        if relative and not abs(true[name]) > 0:
            raise ValueError(f"{name} has no true value other than 0 to take a ratio to")
        value = value / true[name] if relative else value
        kept &= (low < value) & (value < high)
    return kept


def _keep(entry: Any) -> Any:
    rules = []
    for kind, ranges in _table("keep", entry, ("between", "ratio")).items():
        for name, ends in _table(f"keep.{kind}", ranges).items():
            what = f"keep.{kind}.{name}"
            ends = [x if x in (-math.inf, math.inf) else real(what, x) for x in listed(what, ends)]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise ValueError(f"{what} must be a lower and a higher number, such as [0, 3]")
            rules.append((name, kind == "ratio", ends[0], ends[1]))
    return functools.partial(_within, rules)
