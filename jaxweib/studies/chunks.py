"""The unit of work: consecutive replicates of one cell, fitted by every method."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.bayes.sharing import differ_only_in_loss
from jaxweib.data.data import Data, joined
from jaxweib.estimators.one_sample import Fields
from jaxweib.models.resolution import definition_of
from jaxweib.sampling.streams import Stream, Streams
from jaxweib.studies.coverage import confidence_limits, standard_errors
from jaxweib.studies.design import Cell, Design
from jaxweib.studies.fitting import Estimates, estimate, problem_of, share_a_chain
from jaxweib.studies.intervals import is_for
from jaxweib.studies.measures import Raw, Tally, tallies_of
from jaxweib.studies.pvalues import rejections
from jaxweib.studies.sampling import samples
from jaxweib.studies.several import cells_of


class Chunk(NamedTuple):
    cell: int
    first: int
    stop: int


class Done(NamedTuple):
    """A finished chunk, with an entry for each method. `raw` is empty unless it is kept.

    Attributes:
        rejections: The counts of the design's tests, as `pvalues.rejections` gives them.
    """

    chunk: Chunk
    tallies: list[Tally]
    raw: list[Raw]
    rejections: np.ndarray


class Shared(NamedTuple):
    """What a method has computed on one chunk that may serve a later one, by their labels.

    Attributes:
        credible: By a method's label and its kinds of interval, its fits' statuses and the limits.
    """

    estimates: dict[str, Estimates]
    credible: dict[tuple[str, tuple[int, ...]], tuple[np.ndarray, np.ndarray]]


def run_chunk(design: Design, chunk: Chunk) -> Done:
    cell, shared = design.cells[chunk.cell], Shared({}, {})
    data = samples(cell, chunk.first, chunk.stop)
    raw = [run_method(design, label, cell, data, chunk.first, shared) for label in design.methods]
    counts = np.zeros(0, np.int64)
    if design.tests:
        counts = rejections(design.tests, design.significance, unsorted(cell, data, chunk.first))
    return Done(
        chunk, tallies_of(raw, cell.setting, design.keep), raw if design.raw else [], counts
    )


def unsorted(cell: Cell, data: Data, first: int) -> Data:
    """In NumPy arrays and in a random order, since a test may read a trend into sorted times."""
    data = jax.tree.map(np.asarray, data).replace(ordered=False)
    if cell.sampler is None and cell.parts:
        return joined({k: unsorted(x, data[k], first) for k, x in cells_of(cell).items()})
    if cell.sampler is not None or not definition_of(cell.setting.truth).iid:
        return data
    streams = Streams(cell.entropy, data.rows, first, first + len(data.time))
    order = np.argsort(streams.log_uniforms(Stream.ORDER))
    return jax.tree.map(lambda x: np.take_along_axis(x, order, -1), data)


def run_method(
    design: Design, label: str, cell: Cell, data: Data, first: int, shared: Shared
) -> Raw:
    method = design.methods[label]
    if label not in shared.estimates:
        group = {k: x for k, x in design.methods.items() if k == label or share_a_chain(method, x)}
        problem = problem_of(method, cell, data, first)
        whole = bool(design.intervals) or design.stderr
        found = estimate(list(group.values()), cell, problem, design.targets.values(), whole)
        shared.estimates.update(zip(group, found, strict=True))
    fields, of_targets = shared.estimates.pop(label)
    values = np.array([*(fields["model"].params[x] for x in cell.setting.free), *of_targets], float)
    limits = _limits(design, label, cell, data, first, fields, shared)
    stderr = values[:0]
    if design.stderr:
        stderr = standard_errors(method, cell, data, fields, design.targets)
    return Raw(fields["status"].astype(np.int8), values, limits, stderr)


def _limits(
    design: Design, label: str, cell: Cell, data: Data, first: int, fields: Fields, shared: Shared
) -> np.ndarray:
    """Those of every kind of interval. Kinds of one method go together, and share its draws."""
    method, kinds, status = design.methods[label], list(design.intervals.values()), fields["status"]
    limits = np.full((len(kinds), 2, len(cell.setting.true), len(status)), np.nan)
    asked = [i for i, options in enumerate(kinds) if is_for(options, label, method)]
    for name in dict.fromkeys(kinds[i]["method"] for i in asked):
        places = tuple(i for i in asked if kinds[i]["method"] == name)
        found = None
        for (other, theirs), (statuses, known) in shared.credible.items():
            is_alike = theirs == places and np.array_equal(statuses, status)
            if is_alike and differ_only_in_loss(method, design.methods[other]):
                found = known
        if found is None:
            chosen = [kinds[i] for i in places]
            found = confidence_limits(method, cell, data, fields, first, design.targets, chosen)
        if name == "credible":
            shared.credible[label, places] = status, found
        limits[list(places)] = found
    return limits


class Collector:
    """Merges chunks in the order of their replicates, whatever the order in which they finish."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.tallies: list[list[Tally]] = [[] for _ in design.cells]
        self.raw: list[list[Raw]] = [[] for _ in design.cells]
        self.rejections: list[Any] = [0] * len(design.cells)
        self._merged = [0] * len(design.cells)
        self._waiting: list[dict[int, Done]] = [{} for _ in design.cells]

    def add(self, done: Done) -> None:
        cell, first, stop = done.chunk
        self.rejections[cell] = self.rejections[cell] + done.rejections
        if done.raw and not self.raw[cell]:
            total = self._design.cells[cell].replicates
            for raw in done.raw:
                self.raw[cell].append(
                    Raw(*(np.empty((*x.shape[:-1], total), x.dtype) for x in raw))
                )
        for whole, part in zip(self.raw[cell], done.raw, strict=True):
            for into, x in zip(whole, part, strict=True):
                into[..., first:stop] = x
        self._waiting[cell][first] = done._replace(raw=[])
        while (ready := self._waiting[cell].pop(self._merged[cell], None)) is not None:
            pairs = zip(self.tallies[cell], ready.tallies, strict=False)
            self.tallies[cell] = [a.merged(b) for a, b in pairs] or ready.tallies
            self._merged[cell] = ready.chunk.stop

    def gaps(self) -> list[Chunk]:
        """The ranges of replicates that have not been added."""
        gaps = []
        for index, cell in enumerate(self._design.cells):
            later = sorted(done.chunk for done in self._waiting[index].values())
            firsts = [self._merged[index], *(chunk.stop for chunk in later)]
            stops = [*(chunk.first for chunk in later), cell.replicates]
            gaps += [Chunk(index, a, b) for a, b in zip(firsts, stops, strict=True) if a < b]
        return gaps


def cut(gaps: Iterable[Chunk], sizes: list[int]) -> Iterable[Chunk]:
    """The gaps in pieces of at most their cell's size, made as they are needed."""
    for cell, first, stop in gaps:
        for begin in range(first, stop, sizes[cell]):
            yield Chunk(cell, begin, min(begin + sizes[cell], stop))
