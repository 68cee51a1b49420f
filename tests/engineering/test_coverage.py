"""How often the limits hold, by simulation. Run with -s to see the figures."""

import numpy as np
import pytest

import jaxweib as jw

pytestmark = pytest.mark.slow


def check(what, held, level, short=0.0, over=0.0):
    """`short` and `over` are how far the method itself may be from the level."""
    share, error = np.mean(held), np.sqrt(level * (1 - level) / len(held))
    print(f"\n{what}: {share:.3f} +- {error:.3f} at {level}")
    assert level - short - 3.5 * error < share < level + over + 3.5 * error


@pytest.mark.parametrize(("units", "horizon"), [(400, 0.06), (400, 0.2), (4000, 0.06)])
def test_the_forecast(units, horizon):
    """Some 8 failures of 400 units of all ages. Whole numbers make the interval conservative."""
    rng = np.random.default_rng(0)
    age, life = np.linspace(0.02, 0.24, units), rng.weibull(2.0, (1000, units))
    fits = jw.fit(jw.Weibull, jw.Data(np.minimum(life, age), life < age))
    found, came = (
        jw.forecast_failures(fits, horizon),
        ((life > age) & (life <= age + horizon)).sum(1),
    )
    held = ((found.lower <= came) & (came <= found.upper))[np.asarray(fits.converged)]
    check(f"forecast, {units} units, horizon {horizon}", held, 0.9, over=0.04)


def test_stress_against_strength():
    rng = np.random.default_rng(0)
    stress, strength = rng.lognormal(np.log(300), 0.2, (2000, 30)), 520 * rng.weibull(8, (2000, 30))
    found = jw.stress_strength(jw.fit(jw.Lognormal, stress), jw.fit(jw.Weibull, strength))
    check("stress, strength", (found.lower < 0.96262763) & (found.upper > 0.96262763), 0.95, 0.01)


def test_the_mean_cumulative_function_of_unlike_systems():
    rng, held = np.random.default_rng(0), []
    for _ in range(600):
        ends = rng.uniform(5, 10, 40)
        ages = [
            np.sort(rng.uniform(0, end, rng.poisson(end * rng.gamma(4, 1 / 8)))) for end in ends
        ]
        curve = jw.mean_cumulative(jw.histories(ages, cumulative=True, end=ends))
        i = np.searchsorted(curve.time, 7.0) - 1
        held.append(curve.lower[i] < 3.5 < curve.upper[i])
    check("mean cumulative function", held, 0.95, short=0.01)


@pytest.mark.parametrize(("end", "over"), [(None, 0), (150.0, 0.04)])
def test_crows_bounds(end, over):
    rng, held = np.random.default_rng(0), []
    for _ in range(1000):
        ages = np.cumsum(rng.exponential(size=60)) ** 2
        ages = ages[:10] if end is None else ages[ages < end]
        if len(ages) > 1:
            found = jw.reliability_growth(jw.histories(ages, cumulative=True, end=end), 0.9)
            held.append(found.lower < 2 * np.sqrt(found.age) < found.upper)
    check(f"Crow's bounds, end {end}", held, 0.9, over=over)


def test_the_exposure_test_sees_a_bend_in_the_early_failures():
    """Of 500 units 9 in 10 are suspended, at ages that leave few at risk in the end."""
    rng, rejected = np.random.default_rng(0), {False: [], True: []}
    for bent in [False, True] * 100:
        life, age = rng.weibull(3.0, 500), rng.exponential(0.3, 500)
        if bent:
            life = np.minimum(life, (rng.exponential(size=500) / 0.04) ** 2)
        fit = jw.fit(jw.Weibull, jw.Data(np.minimum(life, age), life < age))
        tests = jw.gof(fit, draws=99)
        rejected[bent].append([x.pvalue <= 0.05 for x in (tests.exposure, tests.ad, tests.ks)])
    print("\npower of exposure, AD and KS:", power := np.mean(rejected[True], 0))
    check("exposure test", ~np.array(rejected[False])[:, 0], 0.95)
    assert power[0] > 0.8 and power[0] > power[1:].max()
