"""Building histories, and refusing what is not one."""

import numpy as np
import pandas as pd
import pytest

import jaxweib as jw

DOUBLY = jw.doubly_geometric_process(jw.Weibull)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([[5, 1, 3], [4, 2]], {}),
        ({"x": [5, 6, 9], "y": [4, 6]}, {"cumulative": True}),
        ([5, 4, 1, 2, 3], {"system": pd.Series(list("babab"))}),
        (jw.Data.stack([[5, 6, 9], [4, 6]]), {"cumulative": True}),
        (jw.histories([[5, 1, 3], [4, 2]]), {}),
    ],
)
def test_every_form_gives_the_same_rows_in_the_same_order(times, options):
    data = jw.histories(times, **options)
    assert data.time.tolist() == [5, 1, 3, 4, 2]
    assert data.covariates[0].tolist() == [1, 2, 3, 1, 2]
    assert data.event is None


def test_the_end_of_observation_adds_a_running_gap():
    data = jw.histories({"x": [2, 5], "y": [], "z": [7]}, end={"z": 7, "y": 4, "x": 10})
    assert data.time.tolist() == [2, 5, 3, 4, 7, 0]
    assert data.event.tolist() == [1, 1, 0, 0, 1, 0]
    assert jw.histories([2, 7, 10], event=[1, 1, 0], cumulative=True).time.tolist() == [2, 5, 3]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([3, 9, 8], {"cumulative": True}, "row 2 .* out of order: 8"),
        ([[1, 2], [3, 2]], {"cumulative": True}, "system 1: row 1 .* out of order"),
        ({"x": [1, 2], "y": [3, -1]}, {}, "system y: row 1 .* negative"),
        ([3, 4], {"end": 6}, r"not before the last failure \(7\)"),
        ([3, 4], {"end": np.nan}, "must be finite"),
        ([3, 4], {"end": 9, "event": [1, 0]}, "not both"),
        ([[3], [4]], {"end": [9]}, "1 ages for 2 systems"),
        ({"x": [3]}, {"end": {"y": 9}}, "end names"),
        ([3, 4], {"system": ["x"]}, "system has shape"),
        ([3, 4], {"system": [1, np.nan]}, "row 1 .* label is missing"),
        ([], {}, "empty"),
    ],
)
def test_bad_histories(times, options, message):
    with pytest.raises(jw.DataError, match=message):
        jw.histories(times, **options)


GOOD = np.array([5.0, 1, 3, 4, 2, 7])


@pytest.mark.parametrize("process", [DOUBLY, jw.PowerLawProcess])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([0, 1, 5, 4, 2], "row 0 .* gap is zero"),
        ([5, -1, 3, 4, 2], r"row 1 .* gap is negative \(-1\)"),
        ([5], "too few failures"),
        (jw.Data(GOOD, event=[1, 1, 0, 1, 1, 1]), "row 2 .* last gap"),
        (jw.Data(GOOD, count=[1, 2, 1, 1, 1, 1]), "row 1 .* count is 2"),
        (jw.Data(GOOD, count=[1, 0, 1, 1, 1, 1]), "row 2 .* count 0"),
        (jw.Data(GOOD, entry=GOOD / 2), "no entry times"),
        (jw.Data.intervals(GOOD, GOOD + 1), "not intervals"),
        (jw.Data(GOOD).replace(covariates=(GOOD,)), "do not number"),
        (jw.Data(np.sort(GOOD)).replace(ordered=True), "sorted"),
    ],
)
def test_bad_gaps(process, data, message):
    with pytest.raises(jw.DataError, match=message):
        jw.fit(process, data)


def test_a_poisson_process_takes_a_tie_and_a_renewal_process_says_why_not():
    data = jw.histories([2.0, 5, 5, 9], cumulative=True, end=10)
    shape = 4 / np.log(10 / np.array([2, 5, 5, 9])).sum()
    assert float(jw.fit(jw.PowerLawProcess, data).params["shape"]) == pytest.approx(shape)
    with pytest.raises(jw.DataError, match=r"row 2 .* starts afresh"):
        jw.fit(DOUBLY, data)


def test_first_failures_alone_show_no_trend():
    with pytest.raises(jw.DataError, match="failed twice"):
        jw.fit(DOUBLY, jw.histories(GOOD[:, None].tolist()))


def test_estimators_that_sort_are_refused():
    with pytest.raises(ValueError, match="use method='mle'"):
        jw.fit(DOUBLY, GOOD, method="lse")
