"""The data of a model, which may be one of several samples."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from jaxweib.data import checks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data, as_data, joined, split, without_modes
from jaxweib.errors import DataError, described
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import namespace


def data_for(model: Any, data: Any, check: bool = True, dim: Hashable = None) -> Data:
    """Whatever serves as this model's data, as a `Data`. The model may be a class."""
    if not (families := definition_of(model).samples):
        return as_data(data, check, dim=dim)
    given = split(data) if isinstance(data, Data) and data.samples else data
    if not isinstance(given, Mapping) or given.keys() != families.keys():
        found = f"one of {list(given)}" if isinstance(given, Mapping) else described(given)
        raise DataError(f"{model.name} takes a dict of the samples {list(families)}, not {found}")
    if given is not data and list(given) == list(families):
        return data
    samples = {}
    for name, family in families.items():
        try:
            sample = as_data(given[name], check=False, dim=dim)
            checks.check_sample(sample)
        except DataError as error:
            raise DataError(f"in the sample {name!r}, {error}") from None
        samples[name] = sample if definition_of(family).modes else without_modes(sample)
    return joined(samples)


def by_sample(model: Any, data: Data) -> list[tuple[Any, Data]]:
    """Each sample's distribution with its rows; for a class, its family. Any other model is one."""
    if not (families := definition_of(model).samples):
        return [(model, data)]
    pairs = []
    for name, sample in split(data).items():
        member = families[name] if isinstance(model, type) else model[name]
        pairs.append(
            (member, sample if definition_of(member).modes else sample.replace(cause=None))
        )
    return pairs


def in_sample(name: str, fault: Fault, data: Data) -> Fault:
    """A fault of one sample as one of all the data. Its rows keep their own numbers."""
    where = fault.where
    if np.ndim(where):
        where = namespace(where).pad(where, (0, data.rows - len(where)))
    label = repr(name).replace("{", "{{").replace("}", "}}")
    return Fault(where, f"in the sample {label}, {fault.cause}", fault.values)


def for_each_sample(model: Any, name: str, value: Any) -> dict[str, Any]:
    """An argument by sample, in the model's order, from one value for all or a dict."""
    samples = definition_of(model).samples
    if not isinstance(value, Mapping):
        return dict.fromkeys(samples, value)
    if value.keys() != samples.keys():
        raise ValueError(
            f"{name} is for {list(value)}, but {model.name} has the samples {list(samples)}"
        )
    return {key: value[key] for key in samples}
