"""The unit of work: consecutive replicates of one cell, fitted by every method."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxweib.data.data import Data
from jaxweib.studies.coverage import confidence_limits
from jaxweib.studies.design import Cell, Design
from jaxweib.studies.fitting import estimate, estimate_targets, problem_of
from jaxweib.studies.intervals import is_for
from jaxweib.studies.measures import Raw, Tally, tally
from jaxweib.studies.sampling import samples


class Chunk(NamedTuple):
    cell: int
    first: int
    stop: int


class Done(NamedTuple):
    """A finished chunk, with an entry for each method. `raw` is empty unless it is kept."""

    chunk: Chunk
    tallies: list[Tally]
    raw: list[Raw]


def run_chunk(design: Design, chunk: Chunk) -> Done:
    cell = design.cells[chunk.cell]
    data = samples(cell, chunk.first, chunk.stop)
    raw = [run_method(design, label, cell, data, chunk.first) for label in design.methods]
    tallies = [tally(one, cell.setting, design.keep) for one in raw]
    return Done(chunk, tallies, raw if design.raw else [])


def run_method(design: Design, label: str, cell: Cell, data: Data, first: int) -> Raw:
    setting, method = cell.setting, design.methods[label]
    problem = problem_of(method, cell, data, first)
    fields = estimate(method, cell, problem, whole=bool(design.intervals))
    params, status = fields["model"].params, fields["status"]
    limits = np.full((len(design.intervals), 2, len(setting.true), len(status)), np.nan)
    for into, options in zip(limits, design.intervals.values(), strict=True):
        if is_for(options, label, method):
            into[:] = confidence_limits(method, cell, data, fields, first, design.targets, options)
    values = [params[name] for name in setting.free]
    values += estimate_targets(method, cell, problem, fields, design.targets.values())
    return Raw(status.astype(np.int8), np.array(values, float), limits)


class Collector:
    """Merges chunks in the order of their replicates, whatever the order in which they finish."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.tallies: list[list[Tally]] = [[] for _ in design.cells]
        self.raw: list[list[Raw]] = [[] for _ in design.cells]
        self._merged = [0] * len(design.cells)
        self._waiting: list[dict[int, Done]] = [{} for _ in design.cells]

    def add(self, done: Done) -> None:
        cell, first, stop = done.chunk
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
