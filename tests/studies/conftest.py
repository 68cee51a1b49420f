import pandas as pd
import pytest

from jaxweib.studies import workers


@pytest.fixture(scope="session")
def same_figures():
    def check(table, expected):
        pd.testing.assert_frame_equal(table, expected, rtol=1e-9, atol=1e-13)

    return check


@pytest.fixture
def computed(monkeypatch):
    """The number of replicates in each chunk that is run."""
    sizes, run_chunk = [], workers.run_chunk

    def counted(design, chunk, *rest):
        sizes.append(chunk.stop - chunk.first)
        return run_chunk(design, chunk, *rest)

    monkeypatch.setattr(workers, "run_chunk", counted)
    return sizes
