import runpy
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "first_analysis.py"


def test_the_example_gives_the_basis_value_and_a_picture(tmp_path, capsys):
    image = tmp_path / "plot.png"
    main = runpy.run_path(str(EXAMPLE))["main"]
    main(["--image", str(image), "--families", "weibull", "--draws", "0"])
    assert "below 423.7 MPa" in capsys.readouterr().out
    assert image.read_bytes().startswith(b"\x89PNG")
