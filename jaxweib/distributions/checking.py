"""`check_family`: what is wrong with the definition of a family."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.data import Data, unchecked_data
from jaxweib.distributions import from_rates, inversion
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.definition import DEFINING, TAILS
from jaxweib.distributions.ends import on_axis, origin, w_range
from jaxweib.distributions.properties.moments import l_moments, l_moments_by_rule
from jaxweib.distributions.properties.rules import rule_of
from jaxweib.distributions.registry import as_family
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.models.spelling import misspelt_hooks
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.elementary import log
from jaxweib.numerics.expectations import log_power_mean
from jaxweib.numerics.tails import cdf_from_w
from jaxweib.recognition.tracing import tracing_once
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_SHARES = np.concatenate([[1e-3], np.linspace(0.02, 0.98, 25), [0.999]])

_AS_CDF: dict[str, Callable[[Array], Array]] = {
    "log_cumhazard": cdf_from_w,
    "logsf": lambda x: -jnp.expm1(x),
    "logcdf": jnp.exp,
    "cdf": lambda x: x,
}


@tracing_once()
def check_family(family: Any, *members: Mapping[str, float]) -> None:
    """Check the definition of a family for mistakes.

    It checks that JAX can trace the hooks; that F rises from 0 to 1; that every further hook agrees
    with the first; that first and second derivatives are finite; that data can tell the parameters
    apart; and that the starting values are usable.

    Args:
        family: A subclass of `jw.Distribution`, or a family's name.
        *members: The parameters to check at, as dicts. By default, three ordinary members.

    Returns:
        Nothing, if the definition is sound.

    Raises:
        ValueError: The definition is not sound. The message lists all that is wrong with it.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxweib as jw
        >>> class Halved(jw.Distribution):
        ...     scale: jw.Positive
        ...
        ...     def _cdf(self, t):
        ...         return -jnp.expm1(-t / self.scale) / 2
        >>> jw.check_family(Halved, {"scale": 3.0})
        Traceback (most recent call last):
        ValueError: halved is not a sound family:
        - the mass is not 1: F rises only to 0.5 (at scale=3)
    """
    family = as_family(family)
    if not issubclass(family, Distribution):
        raise TypeError(f"{family.name} is not a subclass of jw.Distribution")
    problems = {fault: fault for fault in _faults_of_form(family)}
    if not problems:
        for member in [family(**given) for given in members] or _ordinary_members(family):
            if member.batch_shape:
                raise ValueError("give each member as its own dict of numbers, not of arrays")
            at = ", ".join(f"{name}={float(x):.4g}" for name, x in member.params.items())
            for fault in _faults_of_member(jax.tree.map(jnp.asarray, member)):
                problems.setdefault(fault.partition(":")[0], f"{fault} (at {at})")
    if problems:
        raise ValueError("\n- ".join([f"{family.name} is not a sound family:", *problems.values()]))


def _faults_of_form(family: type[Distribution]) -> Iterator[str]:
    defining = [f"_{name}" for name in DEFINING]
    if definition_of(family).written.isdisjoint(DEFINING):
        yield f"it defines none of {', '.join(defining)}"
    for name in (name for name in vars(Distribution) if not name.startswith("_")):
        if not callable(getattr(Distribution, name)):
            continue
        if name in family.constraints or getattr(family, name) is not getattr(Distribution, name):
            yield f"it hides the public method {name}, which fits never call; define a hook instead"
    yield from misspelt_hooks(family)
    if family.support not in ("positive", "real", "nonnegative", "integer"):
        yield f"support must be 'positive', 'real' or 'integer', not {family.support!r}"


def _ordinary_members(family: type[Distribution]) -> list[Distribution]:
    # Away from 1, where two parameters often have the same effect.
    draws = np.random.default_rng(1).uniform(0.2, 0.9, (60, len(family.constraints)))
    signs = np.random.default_rng(2).choice([-1, 1], draws.shape)
    signs[0], signs[1] = 1, -1
    members = []
    for row in draws * signs:
        pairs = zip(family.constraints.items(), row, strict=True)
        member = family.from_params({name: c.from_real(jnp.asarray(u)) for (name, c), u in pairs})
        members += [member] * bool(is_valid(member))
        if len(members) == 3:
            return members
    raise ValueError(f"found no valid parameters of {family.name}: pass some, as dicts")


def _faults_of_member(dist: Distribution) -> Iterator[str]:
    try:
        faults = list(_faults_of_density(dist)) or list(_faults_of_cdf(dist))
        yield from faults or _faults_in_the_bulk(dist)
    except (TypeError, ValueError, AttributeError, KeyError, NotImplementedError) as error:
        advice = ""
        if isinstance(error, jax.errors.JAXTypeError):
            advice = " Use jax.numpy for numpy, scipy and math, and jnp.where for if."
        yield f"a hook fails: {type(error).__name__}: {str(error).partition(chr(10))[0]}{advice}"


def _first_hook(dist: Distribution) -> str:
    definition = definition_of(dist)
    return next((hook for hook in TAILS if hook in definition.written), definition.rate)


def _cdf(dist: Distribution, t: Array) -> Array:
    hook = _first_hook(dist) if _first_hook(dist) in TAILS else "log_cumhazard"
    return _AS_CDF[hook](on_axis(dist, hook, t))


def _ends(dist: Distribution) -> tuple[Any, Any]:
    low, high = (cdf_from_w(jnp.asarray(w)) for w in w_range(dist))
    return 0.0 if dist.support == "integer" else low, high


@program(least=Effort.LIGHT)
def _mass(dist: Distribution) -> Array:
    zero = jnp.zeros((), jnp.result_type(*dist.params.values()))
    if dist.support == "integer":
        return jnp.exp(from_rates.whole_terms(dist, zero)).sum()
    return from_rates.tail(dist, from_rates.line_of(dist).time(zero)).total


def _faults_of_density(dist: Distribution) -> Iterator[str]:
    if _first_hook(dist) == "logpdf" and not abs((mass := float(_mass(dist))) - 1) < 1e-6:
        yield f"the mass is not 1: the density adds up to {mass:.7g}"


@program(least=Effort.LIGHT)
def _scan(dist: Distribution) -> tuple[Array, ...]:
    dtype = jnp.result_type(*dist.params.values())
    reach = math.asinh(0.95 * math.log(jnp.finfo(dtype).max))
    v = jnp.sinh(jnp.linspace(-reach, reach, 4000, dtype=dtype))
    t = jnp.sinh(v) if dist.support == "real" else origin(dist) + jnp.exp(v)
    if dist.support == "integer":
        t = jnp.floor(t)
    elif definition_of(dist).bounded:
        t = (line := from_rates.line_of(dist)).time(jnp.clip(v, *line.reach()))
    inside = (t > origin(dist)) | (dist.support == "integer")
    t = jnp.where(inside, t, t[jnp.argmax(inside)])
    return t, _cdf(dist, t), jax.vmap(lambda t: _cdf(dist, t))(t), *_ends(dist)


def _faults_of_cdf(dist: Distribution) -> Iterator[str]:
    t, cdf, singly, low, high = map(np.asarray, _scan(dist))
    slack = np.finfo(t.dtype).eps ** 0.5
    if cdf.shape != singly.shape or not np.allclose(cdf, singly, 0, slack, equal_nan=True):
        yield f"_{_first_hook(dist)} does not act element by element: it must not sum or sort t"
        return
    known = np.flatnonzero(~np.isnan(cdf))
    bad = np.isnan(cdf)
    # Overflow to NaN is harmless only beyond where F has reached its limits.
    if len(known):
        bad[: known[0]] = cdf[known[0]] > low + slack
        bad[known[-1] + 1 :] = cdf[known[-1]] < high - slack
    if bad.any():
        yield f"F is NaN: first at t = {t[bad][0]:.4g}, last at t = {t[bad][-1]:.4g}"
        return
    t, cdf = t[known], cdf[known]
    if ((cdf < -slack) | (cdf > 1 + slack)).any():
        worst = np.argmax(np.abs(cdf - 0.5))
        yield f"F is not between 0 and 1: it is {cdf[worst]:.4g} at t = {t[worst]:.4g}"
    if (bad := cdf < np.maximum.accumulate(cdf) - slack).any():
        yield f"F is not monotone: it has begun to fall by t = {t[bad][0]:.4g}"
        return
    # A tail may be too slow for the range of a float: it is enough that it is still on its way.
    steps = np.flatnonzero(np.diff(t))
    early, late = (cdf[steps[k]] for k in (len(steps) // 20, -1 - len(steps) // 20))
    if dist.support != "integer" and cdf[0] - low > max(100 * slack, 0.99 * (early - low)):
        hint = "" if dist.support == "real" else "; for negative times, set support = 'real'"
        yield f"F does not start at 0: it is already {cdf[0]:.4g} at t = {t[0]:.4g}{hint}"
    if high - cdf[-1] > max(100 * slack, 0.99 * (high - late)):
        yield f"the mass is not 1: F rises only to {cdf[-1]:.4g}"


@program(least=Effort.LIGHT)
def _bulk(dist: Distribution) -> dict[str, Any]:
    """Times across the bulk, and for each further hook what it gives beside what it should."""
    low, high = _ends(dist)
    shares = low + (high - low) * jnp.asarray(_SHARES, jnp.result_type(*dist.params.values()))
    w = log(-jnp.log1p(-shares))
    y = inversion.axis_quantile(dist, w)
    t = y if dist.support == "real" else origin(dist) + jnp.exp(y)
    cdf, pdf = jax.jvp(lambda t: _cdf(dist, t), (t,), (jnp.ones_like(t),))
    reached = 1 - cdf
    if dist.support == "integer":
        t = jnp.round(t)
        cdf, reached = _cdf(dist, t), 1 - jnp.where(t > 0, _cdf(dist, jnp.maximum(t - 1, 0)), 0)
        pdf, shares = reached - (1 - cdf), cdf
    definition: Any = definition_of(dist)

    def at_t(hook: str) -> Array:
        return getattr(definition, hook)(dist, t)

    given: dict[str, Callable[[], tuple[Array, Array]]] = {
        "logpdf": lambda: (jnp.exp(at_t("logpdf")), pdf),
        "log_hazard": lambda: (jnp.exp(at_t("log_hazard")), pdf / reached),
        "log_slope": lambda: (jnp.exp(at_t("log_slope")), pdf / (1 - cdf) / jnp.exp(w)),
        "ppf": lambda: (_cdf(dist, definition.ppf(dist, shares)), shares),
        "axis_quantile": lambda: (
            jnp.exp((definition.axis_quantile(dist, w) - y) / jnp.ptp(y)),
            jnp.ones_like(y),
        ),
    } | {h: lambda h=h: (_AS_CDF[h](at_t(h)), cdf) for h in TAILS}
    pairs = {hook: pair() for hook, pair in given.items() if hook in definition.written}

    def terms(vector: Array, t: Array) -> Array:
        member = dist.from_params(dict(zip(dist.constraints, vector, strict=True)))
        logsf = on_axis(member, "logsf", t)
        return jnp.stack([on_axis(member, "logpdf", t), jnp.where(logsf > -jnp.inf, logsf, 0)])

    def slopes(vector: Array, t: Array) -> tuple[Array, Array]:
        gradient = jax.jacrev(terms)(vector, t)
        return gradient, gradient

    second = jax.vmap(jax.jacfwd(slopes, has_aux=True), (None, 0))
    hessian, gradient = second(jnp.stack(list(dist.params.values())), t)
    found = {"t": t, "miss": cdf - shares, "pairs": pairs, "first": gradient, "second": hessian}
    if definition.log_moment is not None:
        orders, rule = (0.1, 1.0, 2.0), rule_of(dist)
        moments = [(definition.log_moment(dist, k), log_power_mean(rule, k)) for k in orders]
        found["moments"] = jnp.exp(jnp.array(moments)).T
    if definition.l_moment is not None:
        both = l_moments(dist, 4), l_moments_by_rule(dist, 4, rule_of(dist))
        found["l_moments"] = jnp.array(both)[:, 1:]
    return found


@program(least=Effort.LIGHT)
def _start_logliks(dist: Distribution, data: Data) -> Array:
    def loglik(params: dict[str, Array]) -> Array:
        member = dist.from_params(params)
        return jnp.where(is_valid(member), loglik_of(member, data), jnp.nan)

    return jax.vmap(loglik)(start_vectors(type(dist), data))


def _faults_in_the_bulk(dist: Distribution) -> Iterator[str]:
    found = jax.tree.map(np.asarray, _bulk(dist))
    t, names = found["t"], np.array(list(dist.constraints))
    slack = np.finfo(t.dtype).eps ** 0.38
    if (bad := ~(np.abs(found["miss"]) < slack)).any():
        yield f"F is not continuous: it jumps at t = {t[bad][0]:.4g}"
        return
    for hook, (given, expected) in found["pairs"].items():
        if (bad := ~np.isclose(given, expected, slack, 0)).any():
            middle = np.flatnonzero(bad)[bad.sum() // 2]
            ratio, at = given[middle] / expected[middle], t[middle]
            first = _first_hook(dist)
            yield f"_{hook} disagrees with _{first}: by the factor {ratio:.6g} at t = {at:.4g}"
    if "moments" in found and not np.allclose(found["moments"][0], found["moments"][1], slack, 0):
        moments = found["moments"][1]
        yield f"_log_moment disagrees with the density: orders 0.1, 1 and 2 should give {moments}"
    if "l_moments" in found:
        given, expected = found["l_moments"]
        if np.isfinite(expected).all() and not np.allclose(given, expected, 0, slack * expected[0]):
            yield f"_l_moment disagrees with the density: orders 2, 3 and 4 should give {expected}"
    for order in ("first", "second"):
        bad = ~np.isfinite(found[order]).reshape(len(t), 2, len(names), -1).all((1, 3))
        if bad.any():
            yield (
                f"a {order} derivative is NaN or infinite: in {', '.join(names[bad.any(0)])}, at "
                f"t = {t[bad.any(1)][0]:.4g}. Both branches of a jnp.where must be safe"
            )
            return
    scores = found["first"].reshape(-1, len(names))
    sizes = np.linalg.norm(scores, axis=0)
    _, singular, directions = np.linalg.svd(scores / np.where(sizes > 0, sizes, 1))
    if singular[-1] < 1e3 * np.finfo(t.dtype).eps:
        tied = ", ".join(names[np.abs(directions[-1]) > 1e-3])
        yield f"no data can determine {tied}: some change in them leaves F as it is"
    if not np.isfinite(_start_logliks(dist, unchecked_data(time=t))).any():
        yield "no start has a finite likelihood: define or mend _start"
