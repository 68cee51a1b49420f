import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxweib as jw
from jaxweib.data import checks
from jaxweib.data.data import as_data


@pytest.mark.parametrize(
    ("make", "message", "row"),
    [
        (lambda: jw.Data([]), "empty", None),
        (lambda: jw.Data(3.0), "single number", None),
        (lambda: jw.Data([1, np.nan, np.inf]), "NaN", 1),
        (lambda: jw.Data([1, np.inf, np.nan]), "infinite", 1),
        (lambda: jw.Data([1, None]), "missing", 1),
        (lambda: jw.Data([1, 2], entry=np.ma.masked_array([0, 0], [0, 1])), "missing", 1),
        (lambda: jw.Data(pd.Series([1, pd.NA], dtype="Int64")), "missing|not a number", 1),
        (lambda: jw.Data([1, "two"]), "not a number", 1),
        (lambda: jw.Data(pd.Series(pd.to_timedelta([1, 2], "h"))), "durations", None),
        (lambda: jw.Data([[1, 2], [3]]), "Data.stack", None),
        (lambda: jw.Data([1, 2], event=[1]), "lengths differ", None),
        (lambda: jw.Data([1, 2], event=[1, 2]), "event must be", 1),
        (lambda: jw.Data([1, 2], count=[-1, 2]), "count is negative", 0),
        (lambda: jw.Data([1, 2], count=[0, 0]), "every count is 0", None),
        (lambda: jw.Data([1, 2], entry=[0, 3]), "entry .* after", 1),
        (lambda: jw.Data.intervals([1, 5], [2, 4]), "upper is below lower", 1),
        (lambda: jw.Data.intervals([1, np.inf], [2, np.inf]), "infinite", 1),
        (
            lambda: jw.Data(np.broadcast_to(1.0, checks.MAX_OBSERVATIONS + 1)),
            "limit of 50,000,000",
            None,
        ),
    ],
)
def test_faults_name_their_cause_and_row(make, message, row):
    with pytest.raises(jw.DataError, match=message) as caught:
        make()
    assert caught.value.row == row


def test_a_batch_is_not_checked_and_is_copied():
    x = np.array([[1.0, np.nan, 2.0], [1.0, 2.0, 3.0]])
    np.testing.assert_array_equal(jw.Data(x).time, x)
    assert not np.shares_memory(jw.Data(x).time, x)


def test_stack_unites_the_kinds_of_its_samples():
    data = jw.Data.stack([[1, 2, 3], jw.Data([4, 5], [1, 0], entry=1), jw.Data.intervals([6], [7])])
    np.testing.assert_array_equal(data.count, [[1, 1, 1], [1, 1, 0], [1, 0, 0]])
    np.testing.assert_array_equal(data.upper[data.count > 0], [1, 2, 3, 4, np.inf, 7])
    np.testing.assert_array_equal(data.entry[:, 0], [-np.inf, 1, -np.inf])
    np.testing.assert_array_equal(data.failures, [3, 1, 1])


def test_scipys_censored_data():
    data = as_data(stats.CensoredData([1], left=[2], right=[3], interval=[[4, 5]]))
    assert list(zip(data.lower, data.upper, strict=True)) == [
        (1, 1),
        (-np.inf, 2),
        (3, np.inf),
        (4, 5),
    ]


@pytest.mark.parametrize(
    ("name", "n", "mean"), [("aarset", 50, 45.686), ("composite_strength", 19, 496.042)]
)
def test_bundled_data(name, n, mean):
    data = jw.datasets.load(name)
    assert data.n == n and data.time.mean() == pytest.approx(mean, abs=5e-4)
