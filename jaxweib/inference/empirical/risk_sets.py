"""Where late entries leave nobody at risk, so that no curve without a model can go on."""

from typing import NamedTuple

import numpy as np

from jaxweib.data.data import Data
from jaxweib.data.ranks import at_risk_after


class Gap(NamedTuple):
    """Ages from the exit of the last unit at risk to the next entry."""

    start: float
    end: float

    def __str__(self) -> str:
        return f"nobody is at risk between the age {self.start:g} and the entry at {self.end:g}"


def first_gap(data: Data) -> Gap | None:
    """That of one plain sample, if it has any.

    An entry at the very age of the last exit leaves none, unless the curve has then fallen to 0.
    """
    if data.entry is None:
        return None
    last = data.time if data.upper is None else np.where(data.failed, data.upper, data.time)
    entry = at_risk_after(data)
    order = np.argsort(entry)
    next_entry, last, failed = entry[order][1:], last[order], data.failed[order]
    watched = np.maximum.accumulate(last)[:-1]
    survived = np.maximum.accumulate(np.where(failed, -np.inf, last))[:-1]
    empty = (next_entry >= watched) & (next_entry > survived)
    if not empty.any():
        return None
    return Gap(float(watched[empty.argmax()]), float(next_entry[empty.argmax()]))
