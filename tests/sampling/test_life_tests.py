"""A unit that is suspended at a whole number has outlived it."""

import numpy as np

import jaxweib as jw
from jaxweib.sampling.resampling import simulator

GEOMETRIC, CHANCE = jw.DiscreteWeibull(1.0, 2.0), -np.expm1(-1 / 2)


def assert_unbiased(data):
    """Each cycle that a unit begins is a trial, so failures less their expectation average 0."""
    excess = np.asarray(data.failures - CHANCE * (data.weight * (data.time + 1)).sum(-1))
    assert abs(excess.mean()) < 4 * excess.std() / np.sqrt(len(excess))


def test_withdrawals_at_a_whole_number():
    assert_unbiased(jw.ProgressiveCensoring([2, 0, 0, 4]).sample(0, GEOMETRIC, 10, 2000))


def test_the_bootstrap_of_a_test_that_ended_on_a_cycle_with_failures():
    data = jw.Data([0.0, 1, 2, 2], [1, 1, 1, 0], count=[4, 2, 1, 3])
    assert_unbiased(simulator(GEOMETRIC, data).draw(np.random.default_rng(0), 2000))
