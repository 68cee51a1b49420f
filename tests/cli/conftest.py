import json

import pytest

from jaxweib.cli.main import main

WITH_PROGRESS = ("fit", "compare", "basis", "regress", "forecast", "replacement")


@pytest.fixture
def run(capsys):
    def run(line, *more, status=0):
        quiet = ["--no-progress"] * (line.partition(" ")[0] in WITH_PROGRESS)
        found = main([*line.split(), *map(str, more), *quiet])
        out, err = capsys.readouterr()
        assert found == status, err
        return (json.loads(out, parse_constant=pytest.fail) if "--json" in line else out), err

    return run
