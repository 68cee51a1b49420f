"""The figures in stores of format version 1 that are now computed otherwise."""

import numpy as np

from jaxweib.models.resolution import definition_of
from jaxweib.studies.chunks import Done
from jaxweib.studies.coverage import follows_design
from jaxweib.studies.design import Design
from jaxweib.studies.measures import series_of
from jaxweib.studies.moments import Moments


def fault_of_version_1(design: Design) -> str | None:
    """What was then computed wrongly for this design, if anything."""
    if design.targets and any(definition_of(x).estimate_of for x in design.methods.values()):
        return "Bayes estimates of targets were their values at the estimates of the parameters"
    if any(follows_design(cell, x) for cell in design.cells for x in design.intervals.values()):
        return "bootstraps did not follow the study's sampler or its hybrid censoring"
    return None


def uncorrected(design: Design, done: Done) -> Done:
    """The chunk without those figures, which say nothing of whether it is the design's."""
    cell = design.cells[done.chunk.cell]
    tallies, raws = list(done.tallies), list(done.raw)
    for i, method in enumerate(map(definition_of, design.methods.values())):
        rows = len(cell.setting.free if method.estimate_of else cell.setting.true)
        # The standard errors of a loss now allow for a very early failure.
        same = [
            not follows_design(cell, x) and (method.efficient or not _uses_stderr(x))
            for x in design.intervals.values()
        ]
        kept = series_of(cell.setting, rows, same)
        if len(kept) == len(tallies[i].moments.size):
            tallies[i] = tallies[i]._replace(
                moments=Moments(*np.array(tallies[i].moments)[:, kept])
            )
        if raws:
            limits = np.compress(same, raws[i].limits, 0)
            raws[i] = raws[i]._replace(values=raws[i].values[:rows], limits=limits)
    return done._replace(tallies=tallies, raw=raws)


def _uses_stderr(options: dict) -> bool:
    return options["method"] == "wald" or options.get("kind") == "t"
