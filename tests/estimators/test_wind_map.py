"""The example of a wind map, against the truth that it simulates."""

import numpy as np
import pytest
from scipy import special, stats


@pytest.mark.slow
def test_the_wind_map_finds_the_true_winds(tmp_path):
    pytest.importorskip("xarray")
    from examples import wind_map

    atlas = wind_map.main(["--cells", "12", "--image", str(tmp_path / "map.png")])
    scale, _ = wind_map.simulated(12)
    assert atlas.converged.all() and (tmp_path / "map.png").exists()
    power = (atlas.power / (wind_map.AIR / 2 * scale**3 * special.gamma(1 + 3 / 2.2))).values
    assert abs(power.mean() - 1) < 4 * stats.sem(power, None)
    # The maxima of a year are not yet Gumbel's, whose tail is a little longer than theirs.
    extreme = scale * stats.weibull_min.ppf(0.98 ** (1 / 358), 2.2)
    np.testing.assert_allclose((atlas.extreme / extreme).mean(), 1, atol=0.04)
