import numpy as np
import pytest
from scipy.special import gamma

from examples import oghlw_rayleigh, wind_speed


def test_the_quantile_table_of_the_oghlw_rayleigh():
    members = oghlw_rayleigh.FAMILY(*oghlw_rayleigh.MEMBERS.to_numpy().T)
    table = oghlw_rayleigh.quantiles(members)[["Q1", "Q2", "Q3", "bowley", "moors"]].to_numpy()
    first = [4.61214604, 5.12989277, 5.51295136, -0.14951969, 1.30863570]
    np.testing.assert_allclose(table[0], first, rtol=0, atol=5e-9)
    np.testing.assert_allclose(
        table[1, :3], [4.14565925, 4.66128254, 5.04796603], atol=5e-9, rtol=0
    )


@pytest.mark.slow
def test_the_oghlw_rayleigh_paper():
    results = oghlw_rayleigh.main(replicates=64, n=[200], methods=["mle"], rivals=["weibull"])
    fit = results["The windshields"]
    np.testing.assert_allclose(
        list(fit.params.values()), [2.57887824, 0.59523465, 2.99312172], 1e-6
    )
    assert results["Rivals"].family.tolist() == ["oghlw_rayleigh", "weibull"]
    middle = results["The failures among five windshields"]["median"][2]
    np.testing.assert_allclose(middle, fit.dist.median(), rtol=1e-10)
    beta = results["Simulation"].table.set_index("parameter").loc["beta"]
    assert abs(beta["bias"]) < 4 * beta["bias_mcse"]


def test_wind_power_on_simulated_readings():
    fit, power, (low, high) = wind_speed.main()
    truth = wind_speed.power_density(wind_speed.Wind(**wind_speed.SITE))
    np.testing.assert_allclose(truth, 0.6125 * 0.94 * 6.5**3 * gamma(1 + 3 / 2.1))
    assert abs(power - truth) < high - low
    np.testing.assert_allclose(fit.params["zero"], np.mean(np.asarray(fit.data.time) == 0))


def test_wind_at_an_airport_matches_survreg(shared_data):
    fit, *_ = wind_speed.main(shared_data / "wind_speed.csv", "time", "knots")
    expected = [2.321614115, 10.95171419 * 1852 / 3600, 129 / 2898]
    np.testing.assert_allclose(list(fit.params.values()), expected, rtol=1e-7)
