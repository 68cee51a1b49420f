import pandas as pd
import pytest


@pytest.fixture(scope="session")
def same_figures():
    def check(table, expected):
        pd.testing.assert_frame_equal(table, expected, rtol=1e-9, atol=1e-13)

    return check
