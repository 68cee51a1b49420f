import io

import pytest

from jaxweib.reading import text
from jaxweib.reading.reader import read


@pytest.fixture(params=["by lines", "by pandas"])
def read_text(request, monkeypatch):
    """`read` on a file's contents, by each of the two parsers."""
    if request.param == "by pandas":
        monkeypatch.setattr(text, "LONG_FILE", 0)

    def run(contents, **options):
        raw = contents.encode() if isinstance(contents, str) else contents
        return read(io.BytesIO(raw), **options)

    return run
