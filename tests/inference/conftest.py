import pytest

import jaxweib as jw


@pytest.fixture(scope="session")
def composite():
    return jw.fit(jw.Weibull, jw.datasets.load("composite_strength"))


@pytest.fixture(scope="session")
def aarset():
    return jw.fit(jw.Weibull, jw.datasets.load("aarset"))


@pytest.fixture(scope="session")
def boundary():
    """The three-parameter Weibull has no interior maximum on the Aarset data."""
    with pytest.warns(jw.FitWarning, match="BOUNDARY"):
        return jw.fit(jw.Weibull3, jw.datasets.load("aarset"))
