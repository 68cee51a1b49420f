"""How much the reader takes on. Each limit is checked before the work that it guards."""

from jaxweib.data.checks import MAX_OBSERVATIONS
from jaxweib.errors import DataError

MAX_BYTES = 2**30
MAX_ROWS = MAX_OBSERVATIONS
MAX_COLUMNS = 16_384
MAX_CELLS = 500_000_000
MAX_LINE_BYTES = 2**20
MAX_PADDED = 2 * MAX_OBSERVATIONS


def check_bytes(size: int, what: str = "the file") -> None:
    if size > MAX_BYTES:
        raise DataError(f"{what} is larger than the limit of 1 GB ({MAX_BYTES:,} bytes)")


def check_table(rows: int, columns: int) -> None:
    sizes = [(rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")]
    for size, limit, unit in [*sizes, (rows * columns, MAX_CELLS, "cells")]:
        if size > limit:
            raise DataError(f"the table has {size:,} {unit}; the limit is {limit:,}")


def check_batch(groups: int, largest: int) -> None:
    """Groups are padded to one length, so one large group among many small ones is costly."""
    if groups * largest > MAX_PADDED:
        raise DataError(
            f"{groups:,} groups, each padded to the {largest:,} rows of the largest, pass the "
            f"limit of {MAX_PADDED:,} values in a batch; read the large groups separately"
        )
