"""The examples that put gradients of the likelihood and of the information to work."""

import runpy
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

pytestmark = pytest.mark.slow


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))


def test_the_network_learns_from_censored_lives():
    results = example("neural_weibull")["main"](["--units", "2000", "--steps", "500"])
    truth, network, careless = results.values()
    assert network[0] - truth[0] < (careless[0] - truth[0]) / 3
    assert network[1] < careless[1] / 3


def test_the_plan_is_the_optimum_of_the_extreme_value_information():
    def stress(celsius):
        return 11604.518121550082 * (1 / (celsius + 273.15) - 1 / 393.15)

    def variance(plan):
        information = np.zeros((3, 3))
        for celsius, share in ((plan[0], plan[1]), (120, 1 - plan[1])):
            end = 1.5 * (np.log(3000 / 600) - 0.7 * stress(celsius))

            def integrand(z, x=stress(celsius)):  # noqa: B008
                return np.outer([1, x, 1 + z], [1, x, 1 + z]) * np.exp(z - np.exp(z))

            information += 200 * share * 1.5**2 * integrate.quad_vec(integrand, -40, end)[0]
        slope = np.array([1, stress(50), np.log(-np.log(0.9))])
        return slope @ np.linalg.solve(information, slope)

    plan, least = example("plan_a_life_test")["main"]()
    peer = optimize.minimize(variance, [85, 0.5], method="Nelder-Mead", tol=1e-6)
    assert_allclose(plan, peer.x, rtol=1e-4)
    assert_allclose(least, peer.fun, rtol=1e-8)


def test_the_design_curve_bounds_the_closed_form(tmp_path):
    script = example("sn_curve")
    fit, design = script["main"](tmp_path / "curve.png")
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")

    def strength(model):
        a, b, limit, sigma = model.params.values()
        return limit + (script["LIVES"] / jnp.exp(a - 2.3263478740408408 * sigma)) ** (1 / b)

    assert_allclose(design, fit.interval(strength, method="profile", side="lower")[0], rtol=1e-6)
