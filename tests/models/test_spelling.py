"""A name that looks like a hook, and that nothing reads, is pointed out when its class is made."""

import functools
from typing import ClassVar

import jax
import jax.numpy as jnp
import pytest

import jaxweib as jw


def anything(self, *arguments):
    return 0.0


@pytest.mark.parametrize(
    ("base", "name", "value", "nearest"),
    [
        (jw.Estimator, "_orderd", False, "_ordered"),
        (jw.Estimator, "_take", ("event",), "_takes"),
        (jw.Estimator, "efficient", True, "_efficient"),
        (jw.Estimator, "_start", anything, "_starts"),
        (jw.Model, "_starts", classmethod(anything), "_start"),
        (jw.Model, "_simulation", anything, "_simulate"),
        (jw.Model, "_joint_constraint", anything, "_joint_constraints"),
        (jw.Weibull, "_log_sf", anything, "_logsf"),
        (jw.Weibull, "_hazard", anything, "_log_hazard"),
        (jw.Weibull, "_sf", anything, "_logsf"),
        (jw.Weibull, "suport", "real", "support"),
        (jw.Generated, "_own_start", (), "_own_starts"),
        (jw.Process, "_cum_hazard", anything, "_cumhazard"),
    ],
)
@pytest.mark.parametrize("by_mixin", [False, True])
def test_a_misspelt_hook_is_named(base, name, value, nearest, by_mixin):
    bases, body = (base,), {name: value}
    if by_mixin:
        bases, body = (type("Mixin", (), body), base), {}
    with pytest.warns(jw.FitWarning, match=f"in Mine, {name} is not a hook.* is {nearest}$"):
        type(base)("Mine", bases, body | {"__module__": __name__})


def test_the_warning_points_at_the_class():
    with pytest.warns(jw.FitWarning, match="_takes_pading") as caught:

        class Padded(jw.Model):
            _takes_pading: ClassVar[bool] = True

    assert caught[0].filename == __file__


def test_a_failed_override_is_named():
    class Parent(jw.Distribution):
        rate: jw.Positive

        def _logsf(self, t):
            return -self.rate * t

    with pytest.warns(jw.FitWarning, match="_logSF"):

        class Child(Parent):
            _logSF = anything


def test_helpers_options_and_constants_are_left_alone():
    class Life(jw.Distribution):
        start: jw.Positive
        _citation = "none"

        def _cumhazard(self, t):
            return t / self._scale

        @property
        def _scale(self):
            return sum(getattr(self, name) for name in ["start"]) * self._sf()

        def _sf(self):
            return 1.0

        @functools.partial(jax.jit, inline=True)
        def _logsf(self, t):
            return -self._cumhazard(t)

    class Blocked(jw.Estimator):
        block: int = 4

    assert jnp.isclose(Life(2.0).sf(2.0), jnp.exp(-1))
