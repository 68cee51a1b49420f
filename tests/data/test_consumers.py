"""Every option of `Data` against every consumer of it: the option is used, or it is named."""

import dataclasses
import re
import warnings

import jax
import numpy as np
import pytest
from matplotlib import pyplot

import jaxweib as jw
from jaxweib.estimators.registry import ESTIMATORS

TIME = np.round(100 * np.random.default_rng(5).weibull(1.8, 24) + 5, 1)
EVERY_THIRD = np.arange(len(TIME)) % 3 == 0
SOME_RUNNING = np.arange(len(TIME)) % 4 != 1
LOAD = np.cos(np.arange(len(TIME)))

# For each option: its arguments, and the words that name it.
OPTIONS = {
    "event": ({"event": ~EVERY_THIRD & SOME_RUNNING}, "censor|suspen|complete"),
    "count": ({"count": 1 + 2 * EVERY_THIRD}, "count|group"),
    "entry": ({"entry": 0.7 * TIME * EVERY_THIRD}, "entry|entries|truncat"),
    "cutoff": ({"cutoff": np.where(EVERY_THIRD & (TIME < 120), 120, 400)}, "cutoff|truncat"),
    "upper": ({"upper": TIME * (1 + EVERY_THIRD)}, "interval"),
    "mode": ({"mode": np.where(EVERY_THIRD, "leak", "crack")}, "mode"),
}

MODEL = jw.Weibull(1.8, 100.0)
PRIOR = {"scale": jw.Lognormal(4.0, 2.0)}
RISKS = jw.competing_risks(jw.Weibull, jw.Exponential)


def fitted(data):
    return jw.fit(jw.Weibull, data)


def of_model(function):
    """What a consumer makes of the data at fixed parameters, so that no change is the fit's."""
    return lambda data: function(dataclasses.replace(fitted(data), model=MODEL))


def numbers_in(text):
    return np.array(re.findall(r"\d+\.?\d*", text), float)


def drawn(ax):
    points = [line.get_xydata() for line in ax.lines]
    points += [np.asarray(x.get_offsets()) for x in ax.collections]
    points += [x.get_verts() for x in ax.patches]
    pyplot.close(ax.figure)
    return points


CONSUMERS = {
    "loglik": lambda x: jw.loglik(MODEL, x),
    "loss": lambda x: jw.loss(MODEL, x, "lse"),
    **{name: lambda x, name=name: jw.fit(jw.Weibull, x, name).params for name in ESTIMATORS},
    "posterior": lambda x: jw.posterior(jw.Exponential, x, PRIOR).mean,
    "describe": lambda x: numbers_in(str(jw.describe(x))),
    "kaplan_meier": lambda x: jw.kaplan_meier(x).sf,
    "compare": lambda x: jw.compare(x, [jw.Weibull])["loglik"].to_numpy(),
    "gof": lambda x: numbers_in(str(jw.gof(fitted(x), draws=19))),
    "mann_test": lambda x: jw.mann_test(x).statistic,
    "basis": lambda x: jw.basis(x, "B"),
    "weibayes": lambda x: jw.weibayes(x, shape=2).scale,
    "regress": lambda x: jw.regress(jw.Weibull, x, {"load": LOAD}, scale="load").params,
    "robust": of_model(lambda fit: jw.robust(fit).stderr),
    "profile": of_model(lambda fit: fit.interval("shape", method="profile")),
    "pivotal": of_model(lambda fit: fit.interval("shape", method="pivotal", draws=199)),
    "conditional": of_model(lambda fit: fit.interval("shape", method="conditional")),
    "bootstrap": of_model(lambda fit: fit.interval("shape", method="bootstrap", draws=99)),
    **{
        f"plots.{name}": lambda x, name=name: drawn(getattr(jw.plots, name)(x, MODEL))
        for name in ("probability", "histogram", "empirical", "qq", "ttt")
    },
    "stack": lambda x: jw.loglik(MODEL, jw.Data.stack([TIME[:5], x]))[1],
}

# A unit's life is the same whatever ended it, so only these have a use for the modes.
CONSUMERS_OF_MODES = {
    "loglik": lambda x: jw.loglik(RISKS(1.8, 100.0, 300.0), x),
    "mle": lambda x: jw.fit(RISKS, x, fixed={"shape_1": 2.0}).params,
    "lse": lambda x: jw.fit(RISKS, x, "lse", fixed={"shape_1": 2.0}).params,
    "stack": lambda x: jw.loglik(RISKS(1.8, 100.0, 300.0), jw.Data.stack([x, x])),
}


def data_with(**options):
    if "upper" in options:
        return jw.Data.intervals(TIME, **options)
    return jw.Data(TIME, **options)


def outcome(consumer, data):
    """The numbers that it gives, if any, and all that it says."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            leaves = jax.tree.leaves(consumer(data))
        except ValueError as error:
            return None, str(error)
    numbers = np.concatenate([np.ravel(x).astype(float) for x in leaves])
    return numbers, " ".join(str(x.message) for x in caught)


def cases():
    for option in OPTIONS:
        for name, consumer in (CONSUMERS_OF_MODES if option == "mode" else CONSUMERS).items():
            yield pytest.param(option, consumer, id=f"{option}-{name}")


@pytest.mark.slow
@pytest.mark.parametrize("option, consumer", list(cases()))
def test_an_option_is_used_or_named(option, consumer):
    arguments, words = OPTIONS[option]
    plain, said = outcome(consumer, data_with())
    assert plain is not None, said
    found, said = outcome(consumer, data_with(**arguments))
    if found is None or re.search(words, said):
        assert re.search(words, said)
    else:
        assert found.shape != plain.shape or np.nanmax(np.abs(found - plain)) > 1e-6


# Each column's entries in four rows that count for nothing.
RUBBISH = {
    "time": [np.nan, -5.0, 1e300, np.inf],
    "event": [np.nan, 0.0, 1.0, 7.0],
    "entry": [np.nan, -9.0, 1e299, 3.0],
    "upper": [np.nan, -4.0, np.inf, 0.0],
}
PLACES = [0, 7, 7, len(TIME)]
ONE_FOR_EACH_ROW = {"regress", "bootstrap"}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(CONSUMERS.keys() - ONE_FOR_EACH_ROW))
@pytest.mark.parametrize("option", ["count", "event", "entry", "upper"])
def test_a_row_of_count_0_changes_nothing(option, name):
    columns = {"time": TIME, "count": np.ones(len(TIME))} | OPTIONS[option][0]
    padded = {
        key: np.insert(x.astype(float), PLACES, RUBBISH.get(key, 0)) for key, x in columns.items()
    }

    def result(columns):
        make = jw.Data.intervals if option == "upper" else jw.Data
        return outcome(CONSUMERS[name], make(columns.pop("time"), **columns))

    (expected, said), (found, said_with_padding) = result(columns), result(padded)
    assert said_with_padding == said and (found is None) == (expected is None)
    if expected is not None and name == "pivotal":
        np.testing.assert_allclose(found, expected, rtol=0.15)  # The random numbers differ.
    elif expected is not None:
        np.testing.assert_allclose(found, expected, rtol=1e-6)
