import numpy as np
import pytest


@pytest.fixture(scope="session")
def gaps():
    """Forty gaps that shrink."""
    return 100 * np.random.default_rng(3).weibull(1.4, 40) / 1.05 ** np.arange(40)
