"""Damaged files give our own errors or a result, and the same one from both parsers."""

import io
import random
import warnings

import pytest

from jaxweib.errors import DataError, DataWarning
from jaxweib.reading import text
from jaxweib.reading.reader import read

FILES = [
    b"time,event,count\n12.5,1,2\n30,0,1\n41.25,1,7\n55,0,1\n",
    b"Pumps\nlot;Hours;Status\na;1.200,5;F\nb;30,25;S\na;7;F\n",
    b"lower\tupper\tlot\n0\t1\t1\n1\t2\t2\n3\tinf\t1\n",
    b"17.88\n28.92+\n33\n41.52\n",
    b"# note\nentry time censored\n1 5 no\n2 7.5 yes\n0 3 no\n",
]
PIECES = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#%.+-e019|\\\x00\x0c\x1f\xa0\xfd\xff"),
    *b"NA nan inf True 1,234 1.234 1e999 sep= time Total \xef\xbb\xbf \xff\xfe \xc2\xa0".split(),
]
OPTIONS = [
    *[{}] * 8,
    *({"by": "lot"}, {"by": 1}, {"time": 1}, {"time": 2, "event": 1}, {"failure": 1}),
    *({"decimal": ","}, {"delimiter": ";"}, {"delimiter": "space"}, {"encoding": "utf-16"}),
]


def damaged(rng):
    raw = bytearray(rng.choice(FILES))
    for _ in range(rng.choice([1, 1, 2, 3, 10])):
        at = rng.randrange(len(raw) + 1)
        raw[at : at + rng.choice([0, 0, 1, 2, 20])] = rng.choice([b"", *PIECES])
    return bytes(raw), rng.choice(OPTIONS)


def outcome(raw, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            data = read(io.BytesIO(raw), **options)
        except DataError:
            return None
    fields = (data.time, data.event, data.entry, data.count, data.upper)
    return [f if f is None else f.tolist() for f in fields], data.groups, bool(caught)


@pytest.mark.parametrize("seeds", [range(500), pytest.param(range(20_000), marks=pytest.mark.slow)])
def test_damaged_files(seeds, monkeypatch):
    for seed in seeds:
        raw, options = damaged(random.Random(seed))
        by_lines = outcome(raw, options)
        with monkeypatch.context() as patch:
            patch.setattr(text, "LONG_FILE", 0)
            assert outcome(raw, options) == by_lines, (raw, options)
