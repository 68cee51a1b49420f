"""A spreadsheet's cells that are not what they seem: errors, bare formulas and merged ranges."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading.cells import is_error
from jaxweib.reading.ledger import COVARIATE, Ledger
from jaxweib.reading.table import Address
from jaxweib.reading.vocabulary import Idea


def refuse_unsaved(cells: Sequence[Address]) -> None:
    if cells:
        raise DataError(
            f"cell {cells[0].name} has a formula with no saved value: open the workbook in a "
            "spreadsheet program, recalculate it and save it again"
        )


@contextlib.contextmanager
def spoilt_cells(ledger: Ledger) -> Iterator[None]:
    """A bare formula looks empty. That is harmless only in a column that could have no role."""
    unsaved = ledger.table.unsaved
    try:
        yield
    except DataError:
        refuse_unsaved(unsaved)
        raise
    roled = ~(Idea.OTHER | Idea.MEASURE | Idea.LABEL)
    named = [] if ledger.guessed else [i for i in ledger.unused() if ledger[i].name]
    harmless = {i for i in named if not ledger[i].says(roled)}
    refuse_unsaved([cell for cell in unsaved if cell.column not in harmless])
    for i in (*ledger.chosen.values(), *ledger.aside):
        _refuse_errors(ledger, i)


def _refuse_errors(ledger: Ledger, index: int) -> None:
    """Among words, an error would pass for a code, a mode or a group."""
    column = ledger.table.columns[index]
    wrong = [is_error(x) and x not in ledger.options.missing for x in column.distinct or ()]
    if any(wrong):
        complaint = "is a spreadsheet's error, not a value; mend the cell"
        ledger.reject(np.array(wrong)[column.values], index, complaint)


def doubt_merged(ledger: Ledger) -> None:
    """A label holds for all its rows. A time or a count may be meant only once."""
    labels = {i for role, i in ledger.chosen.items() if role in ("event", "censored", "mode")}
    labels |= {i for i, use in ledger.aside.items() if use == COVARIATE}
    labels |= {*ledger.by, *ledger.unused()}
    if doubtful := [cell for cell in ledger.table.merged if cell.column not in labels]:
        ledger.warn(
            f"the value in the merged cells {doubtful[0].name} was repeated in each of their rows; "
            "unmerge them, and fill in each row, to settle it"
        )
