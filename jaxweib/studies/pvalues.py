"""Size and power: the p-values of a user's tests, and how often they reject."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.arguments import distinct, listed, real
from jaxweib.autodiff.closures import Closure
from jaxweib.data.data import Data
from jaxweib.errors import DataError, described
from jaxweib.inference.hypotheses.batches import seeding_by_sample
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.rows import map_rows
from jaxweib.runtime.threads import stop_if_abandoned

Test = Callable[[Data], Any]

_CHECKED = 7
"""On so many samples of a chunk, a fast way must give what a plain call gives."""

_SLACK = 1e-6
"""How far rounding may take a p-value outside 0 to 1."""


def as_tests(tests: Any) -> dict[str, Test]:
    if tests is None:
        return {}
    if not isinstance(tests, Mapping) or not all(map(callable, tests.values())):
        raise TypeError(
            "tests must be a dict of functions from a sample to a p-value, such as "
            f'{{"mann": lambda x: jw.mann_test(x).pvalue}}, not {tests!r}'
        )
    distinct("tests", map(str, tests))
    return {str(label): test for label, test in tests.items()}


def as_levels(significance: Any) -> tuple[float, ...]:
    levels = tuple(real("significance", x, 0, 1) for x in listed("significance", significance))
    distinct("significance", levels)
    return levels


def rejections(tests: dict[str, Test], levels: tuple[float, ...], data: Data) -> np.ndarray:
    """A row for each test: how many of its p-values are numbers, then how many reach each level."""
    counts = []
    for label, test in tests.items():
        with seeding_by_sample():
            found = _pvalues(label, test, data)
        if (outside := found[(found < -_SLACK) | (found > 1 + _SLACK)]).size:
            raise ValueError(f"the test {label!r} gave {outside[0]:g}, which is no p-value")
        # A p-value such as 5 / 100 must reach 0.05 in either precision.
        reached = found[:, None] <= np.array(levels) * (1 + np.finfo(np.float32).eps)
        counts.append([np.sum(~np.isnan(found)), *reached.sum(0)])
    return np.array(counts, np.int64)


def check_test(label: str, test: Test, data: Data) -> None:
    """Raise unless the test takes one of these samples. One that it refuses is otherwise a NaN."""
    for index in range(len(data.time)):
        try:
            _of_one(label, test, data[index])
        except DataError as error:
            refusal = error
        else:
            return
    raise DataError(f"the test {label!r} refuses every sample that was tried: {refusal}")


def _pvalues(label: str, test: Test, data: Data) -> np.ndarray:
    """A test is written for one sample, so a faster way is trusted only where it agrees."""

    def one_by_one(indices: np.ndarray) -> np.ndarray:
        found = np.full(len(indices), np.nan)
        for place, index in enumerate(indices.tolist()):
            stop_if_abandoned()
            with contextlib.suppress(DataError):
                found[place] = _of_one(label, test, data[index])
        return found

    count = len(data.time)
    if count > 2 * _CHECKED:
        checked = np.linspace(0, count - 1, _CHECKED).astype(int)
        expected = one_by_one(checked)
        probe = _with_missing_sample(data[checked])
        for way in (_in_one_call, _compiled) if not np.isnan(expected).all() else ():
            # Whatever a test raises on a batch or a tracer shows only that it takes none.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                if _agree(way(test, probe)[:-1], expected, data):
                    found = way(test, data)
                    if found.shape == (count,) and _agree(found[checked], expected, data):
                        return found
    return one_by_one(np.arange(count))


def _with_missing_sample(data: Data) -> Data:
    """With a last sample of NaN, which spoils the others if a test pools its batch."""
    longer = data[np.append(np.arange(len(data.time)), 0)]
    return longer.replace(time=np.vstack([data.time, np.full_like(data.time[:1], np.nan)]))


def _agree(found: np.ndarray, expected: np.ndarray, data: Data) -> bool:
    tolerance = float(np.finfo(data.time.dtype).eps) ** 0.4
    same_shape = found.shape == expected.shape
    return same_shape and np.allclose(found, expected, tolerance, 1e-30, equal_nan=True)


def _pvalue_in(result: Any) -> Any:
    return getattr(result, "pvalue", result)


def _of_one(label: str, test: Test, sample: Data) -> float:
    try:
        result = _pvalue_in(test(jax.tree.map(np.array, sample)))
    except Exception as error:
        error.add_note(f"The test {label!r} raised this. It is given a jw.Data: use its .time.")
        raise
    value = np.asarray(result) if np.isscalar(result) or hasattr(result, "dtype") else None
    if value is None or value.size != 1 or value.dtype.kind not in "iuf":
        raise TypeError(
            f"the test {label!r} must return one p-value, or a result that has a pvalue, not "
            f"{described(result)}"
        )
    return float(value.item())


def _in_one_call(test: Test, data: Data) -> np.ndarray:
    return np.asarray(_pvalue_in(test(jax.tree.map(np.array, data))), float)


def _of_row(test: Closure, sample: Data) -> jax.Array:
    return test(sample)


def _compiled(test: Test, data: Data) -> np.ndarray:
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), data)
    closure = Closure.of(lambda sample: jnp.reshape(_pvalue_in(test(sample)), ()), one)
    return map_rows(_of_row, closure, data, Hints(steady=True)).astype(float)
