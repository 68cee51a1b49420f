"""Studies of a model of several samples: their sizes, their schemes, and a cell for each."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

from jaxweib.arguments import whole
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.models.samples import for_each_sample
from jaxweib.sampling.base import Censoring, label_of


class Sizes(int):
    """The size of each sample. As a number it is their total, which measures a cell's work."""

    each: dict[str, int]

    def __new__(cls, each: Mapping[str, int]) -> Self:
        sizes = super().__new__(cls, sum(each.values()))
        sizes.each = dict(each)
        return sizes

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.each,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sizes) and self.each == other.each

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(frozenset(self.each.items()))

    def __repr__(self) -> str:
        return ", ".join(f"{name}={size}" for name, size in self.each.items())


def as_size(n: Any, most: int) -> int:
    """One entry of a study's `n`: a number, or a dict of numbers by sample."""
    if isinstance(n, Sizes):
        return n
    if not isinstance(n, Mapping):
        return whole("n", n, 1, most)
    return Sizes({name: whole(f"n[{name!r}]", size, 1, most) for name, size in n.items()})


def size_for(truth: Model, n: Any) -> Any:
    """The n of a cell. For several samples, one number is the size of each."""
    given = n.each if isinstance(n, Sizes) else n
    if definition_of(truth).samples:
        return Sizes(for_each_sample(truth, "n", given))
    if isinstance(given, Mapping):
        raise ValueError(
            f"a dict as n is for the samples of a jw.joint model, not for {truth.name}"
        )
    return n


def as_shown(n: int) -> int | str:
    """What a table has in its column `n`."""
    return repr(n) if isinstance(n, Sizes) else n


def as_given(n: int) -> int | dict[str, int]:
    """What a user's sampler is passed."""
    return dict(n.each) if isinstance(n, Sizes) else n


class BySample(Censoring):
    """A scheme, or None, for each sample by its name."""

    def __init__(self, schemes: Mapping[str, Any]) -> None:
        for name, scheme in schemes.items():
            if scheme is not None and not isinstance(scheme, Censoring):
                raise TypeError(f"censoring[{name!r}] must be one scheme or None, not {scheme!r}")
        vars(self).update(schemes)


def with_schemes_by_sample(censoring: Any, truths: list[Model]) -> Any:
    """The argument `censoring`, in which a dict by the samples' names stands for one design."""
    names = {frozenset(definition_of(truth).samples) for truth in truths} - {frozenset()}

    def converted(one: Any) -> Any:
        if not isinstance(one, Mapping) or all(x.isdisjoint(one) for x in names):
            return one
        for truth in truths:
            for_each_sample(truth, "censoring", one)
        return BySample(one)

    censoring = converted(censoring)
    if isinstance(censoring, Mapping):
        return {label: converted(one) for label, one in censoring.items()}
    return list(map(converted, censoring)) if isinstance(censoring, list | tuple) else censoring


def title_of(censoring: Any) -> str:
    """What a table calls a design that was given no name."""
    if not isinstance(censoring, BySample):
        return label_of(censoring)
    return ", ".join(f"{name}: {label_of(scheme)}" for name, scheme in vars(censoring).items())


def scheme_of(censoring: Any, name: str) -> Any:
    return vars(censoring)[name] if isinstance(censoring, BySample) else censoring


def setting_of(setting: Any, name: str) -> Any:
    """That of one sample alone, in which only its own parameters are free."""
    families = definition_of(setting.family).samples
    if list(families) != list(definition_of(setting.truth).samples):
        raise ValueError(
            f"{setting.family.name} cannot be fitted to the samples of {setting.truth.name}: it "
            "needs the same names, in the same order"
        )
    held = [x for x in families[name].constraints if f"{name}:{x}" not in setting.free]
    own = {"truth": setting.truth[name], "family": families[name], "fixed": dict.fromkeys(held)}
    return dataclasses.replace(setting, **own)


def cells_of(cell: Any) -> dict[str, Any]:
    """A cell for each sample, with random numbers of its own."""
    cells = {}
    for j, ((name, n), scheme) in enumerate(zip(cell.n.each.items(), cell.parts, strict=True), 1):
        own = {"setting": setting_of(cell.setting, name), "n": n, "scheme": scheme}
        cells[name] = dataclasses.replace(cell, **own, entropy=cell.entropy + j, parts=())
    return cells
