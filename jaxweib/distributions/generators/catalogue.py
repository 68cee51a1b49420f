"""The generators as users call them: each takes families or their names, and returns a family."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import has_atom
from jaxweib.distributions.families.catalogue import BUILT_IN
from jaxweib.distributions.generators.alpha_power import AlphaPower
from jaxweib.distributions.generators.beta import BetaGenerated
from jaxweib.distributions.generators.competing_risks import CompetingRisks
from jaxweib.distributions.generators.composite import Composite
from jaxweib.distributions.generators.exponentiated import Exponentiated
from jaxweib.distributions.generators.generated import (
    Generated,
    as_distribution_family,
    generated_class,
)
from jaxweib.distributions.generators.kumaraswamy import Kumaraswamy
from jaxweib.distributions.generators.limited_failure import LimitedFailure
from jaxweib.distributions.generators.mixture import Mixture
from jaxweib.distributions.generators.odds import MarshallOlkin, OddHalfLogistic, OddLogLogistic
from jaxweib.distributions.generators.shifted import AnyShifted
from jaxweib.distributions.generators.transmuted import Transmuted
from jaxweib.distributions.generators.weakest_link import WeakestLink
from jaxweib.distributions.generators.zero_inflated import ZeroInflated
from jaxweib.distributions.registry import GENERATORS
from jaxweib.errors import described
from jaxweib.models.constraints import Constraint, Share
from jaxweib.models.factory import build_class, renamed_apart
from jaxweib.models.model import as_parameter
from jaxweib.models.resolution import definition_of

Family = type[Distribution] | str

_NAMED = {
    (generator, *(BUILT_IN[base] for base in bases)): BUILT_IN[name]
    for name, generator, *bases in [
        ("exponentiated_weibull", "exponentiated", "weibull"),
        ("marshall_olkin_weibull", "marshall_olkin", "weibull"),
        ("kumaraswamy_weibull", "kumaraswamy", "weibull"),
        ("beta_weibull", "beta_generated", "weibull"),
        ("oghlw_rayleigh", "oghlw", "rayleigh"),
        ("weibull3", "shifted", "weibull"),
        ("additive_weibull", "competing_risks", "weibull", "weibull"),
    ]
}
for _recipe, _named in _NAMED.items():
    _named._recipe = _recipe


def _generate(
    generator: Callable[..., Any], family: Family, formula: type[Generated], own_first: bool = False
) -> Any:
    base = as_distribution_family(family, generator.__name__)
    named = _NAMED.get((generator.__name__, base))
    return named or generated_class(generator, formula, base, own_first)


def _combine(generator: Callable[..., Any], given: tuple, formula: type[Composite]) -> Any:
    name, parts = (
        generator.__name__,
        tuple(as_distribution_family(x, generator.__name__) for x in given),
    )
    if len(parts) < 2:
        raise TypeError(f"{name} takes two or more families, as in jw.{name}('weibull', 'weibull')")
    for part in parts:
        if definition_of(part).threshold is not None:
            raise ValueError(
                f"{name} cannot take {part.name}, which has a threshold of its own: for one that "
                f"the components share, use jw.shifted(jw.{name}(...))"
            )
    if len({part.support == "real" for part in parts}) > 1:
        raise ValueError(f"{name} cannot join families of positive times to families of real ones")
    if len({part.support == "integer" for part in parts}) > 1:
        raise ValueError(f"{name} cannot join families of whole numbers to continuous ones")
    if named := _NAMED.get((name, *parts)):
        return named
    constraints = {
        f"{parameter}_{j}": Share() if _is_weight(constraint) else constraint
        for j, part in enumerate(parts, 1)
        for parameter, constraint in part.constraints.items()
    }
    weights = [f"weight_{j}" for j in range(1, len(parts))] if formula is Mixture else []
    renamed = renamed_apart(constraints, dict.fromkeys(weights))
    constraints = {renamed.get(x, x): constraint for x, constraint in constraints.items()}
    if weights:
        constraints |= dict(zip(weights, _weight_ranges(parts, list(constraints)), strict=True))
    return build_class(generator, parts, formula, constraints, _families=parts, _renamed=renamed)


def _is_weight(constraint: Constraint) -> bool:
    """A weight's range names parameters, and they have other names inside a further composite."""
    return isinstance(constraint, Share) and any(idle for _, idle in constraint.searched)


def _weight_ranges(parts: tuple[type[Distribution], ...], names: list[str]) -> list[Share]:
    """Of two components, a fit tries each alone. Of more, it leaves out only one that is fixed."""
    unclaimed = iter(names)
    own = [tuple(itertools.islice(unclaimed, len(part.constraints))) for part in parts]
    if len(parts) == 2:
        return [Share(searched=((1.0, own[1]), (0.0, own[0])), symmetric=parts[0] is parts[1])]
    return [Share(searched=((0.0, idle),), most_idle=0) for idle in own[:-1]]


def exponentiated(family: Family) -> Any:
    r"""Make a family by raising another's distribution function to a power.

    $$F = G^{\text{power}}$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `power`, which is above 0.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.exponentiated("lognormal").constraints)
        ['mu', 'sigma', 'power']

    References:
        Mudholkar, G. S. and Srivastava, D. K. (1993). Exponentiated Weibull family for analyzing
        bathtub failure-rate data. *IEEE Transactions on Reliability* 42, 299-302.
    """
    return _generate(exponentiated, family, Exponentiated)


def marshall_olkin(family: Family) -> Any:
    r"""Make a family by multiplying another's odds of survival by a tilt.

    $$F = \frac{G}{G + \text{tilt} \cdot (1 - G)}$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `tilt`, which is above 0.

    Example:
        >>> import jaxweib as jw
        >>> jw.marshall_olkin(jw.Weibull) is jw.MarshallOlkinWeibull
        True

    References:
        Marshall, A. W. and Olkin, I. (1997). A new method for adding a parameter to a family of
        distributions with application to the exponential and Weibull families. *Biometrika* 84,
        641-652.
    """
    return _generate(marshall_olkin, family, MarshallOlkin)


def odd_log_logistic(family: Family) -> Any:
    r"""Make a family by raising another's odds of failure to a power.

    $$F = \frac{G^\theta}{G^\theta + (1 - G)^\theta}$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `theta`, which is above 0.

    Example:
        >>> import jaxweib as jw
        >>> jw.odd_log_logistic("gamma").name
        'odd_log_logistic(gamma)'
    """
    return _generate(odd_log_logistic, family, OddLogLogistic)


def kumaraswamy(family: Family) -> Any:
    """Make a family by passing another through Kumaraswamy's distribution function.

    $$F = 1 - (1 - G^a)^b$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `a` and `b`, which are above 0.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.kumaraswamy(jw.LogLogistic).constraints)
        ['shape', 'scale', 'a', 'b']

    References:
        Cordeiro, G. M. and de Castro, M. (2011). A new family of generalized distributions.
        *Journal of Statistical Computation and Simulation* 81, 883-898.
    """
    return _generate(kumaraswamy, family, Kumaraswamy)


def beta_generated(family: Family) -> Any:
    """Make a family by passing another through the beta distribution function.

    $$F = I(a, b, G)$$

    Here $I$ is the regularised incomplete beta function.

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `a` and `b`, which are above 0.

    Example:
        >>> import jaxweib as jw
        >>> jw.beta_generated("weibull").name
        'beta_weibull'

    References:
        Eugene, N., Lee, C. and Famoye, F. (2002). Beta-normal distribution and its applications.
        *Communications in Statistics: Theory and Methods* 31, 497-512.
    """
    return _generate(beta_generated, family, BetaGenerated)


def oghlw(family: Family) -> Any:
    r"""Make the odd generalized half-logistic Weibull-G family of Chipepa and others (2020).

    $$F = \tanh\left(\frac{\alpha}{2} \left(\frac{G}{1 - G}\right)^\beta\right)$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters `alpha` and `beta`, which are above 0, and then those of
        the base.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.oghlw(jw.FlexibleWeibull).constraints)
        ['alpha', 'beta', 'base_alpha', 'base_beta']
    """
    return _generate(oghlw, family, OddHalfLogistic, True)


def alpha_power(family: Family) -> Any:
    r"""Make a family by the alpha power transformation of another.

    $$F = \frac{\alpha^G - 1}{\alpha - 1}$$

    At $\alpha = 1$ it is the base family.

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `alpha`, which is above 0.

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.alpha_power(jw.Exponential)(scale=2.0, alpha=1.0).mean()), 6)
        2.0

    References:
        Mahdavi, A. and Kundu, D. (2017). A new method for generating distributions with an
        application to exponential distribution. *Communications in Statistics: Theory and Methods*
        46, 6543-6557.
    """
    return _generate(alpha_power, family, AlphaPower)


def transmuted(family: Family) -> Any:
    r"""Make a family by the quadratic transmutation of another.

    $$F = (1 + \lambda) G - \lambda G^2$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `lam`, which runs from -1 to 1 and
        may lie on either end.

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.transmuted(jw.Exponential)(scale=2.0, lam=1.0).mean()), 6)
        1.0

    References:
        Shaw, W. T. and Buckley, I. R. C. (2007). The alchemy of probability distributions.
        arXiv:0901.0434.
    """
    return _generate(transmuted, family, Transmuted)


def _starting_at_zero(generator: Callable[..., Any], family: Family) -> type[Distribution]:
    base = as_distribution_family(family, generator.__name__)
    if base.support == "real" or definition_of(base).threshold is not None:
        raise ValueError(
            f"{generator.__name__} needs a family whose times start at 0, and {base.name}'s do not"
        )
    return base


def shifted(family: Family) -> Any:
    r"""Make a family by giving another a threshold, before which no unit fails.

    $$F(t) = G(t - \text{loc})$$

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `loc`, which may be any real number.

    Raises:
        ValueError: The times of the base do not start at 0, or it has an atom there.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.shifted(jw.Lognormal).constraints)
        ['mu', 'sigma', 'loc']
    """
    base = _starting_at_zero(shifted, family)
    if has_atom(base):
        raise ValueError(f"shifted cannot move the atom that {base.name} has at 0")
    return _generate(shifted, base, AnyShifted)


def limited_failure(family: Family) -> Any:
    r"""Make a family in which only a fraction of the units ever fail.

    $$F = \text{fraction} \cdot G$$

    Quantiles above `fraction`, the draws that fall there, and the mean are infinite.

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `fraction`, which runs from 0 to 1
        and may lie on either end.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.limited_failure(jw.Weibull).constraints)
        ['shape', 'scale', 'fraction']
    """
    return _generate(limited_failure, family, LimitedFailure)


def zero_inflated(family: Family) -> Any:
    r"""Make a family in which a share of the values is exactly 0, as calms are among wind speeds.

    $$F = \text{zero} + (1 - \text{zero}) G$$

    At 0, `pdf` gives the probability `zero`.

    Args:
        family: The base family, as a class or a name. Its distribution function is $G$.

    Returns:
        A family class with the parameters of the base and then `zero`, which runs from 0 to 1 and
        may lie on either end.

    Raises:
        ValueError: The times of the base do not start at 0.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.zero_inflated(jw.Weibull).constraints)
        ['shape', 'scale', 'zero']
    """
    base = _starting_at_zero(zero_inflated, family)
    return _generate(zero_inflated, base, ZeroInflated)


def mixture(*families: Family) -> Any:
    r"""Make the family of a population in which each unit comes from one of several families.

    $$F = \sum_j \text{weight}_j \, G_j$$

    The last weight is what the others leave. A member's `weights` and `components` give them all.
    In a fit, components of the same family come in the order of their medians, unless `fixed` tells
    them apart. A weight may be exactly 0 or 1. The family's `from_logits(logits, **params)` builds
    a member whose weights are the softmax of `logits`, as a network would give them.

    Args:
        *families: Two or more families, as classes or names, with the distribution functions $G_j$.

    Returns:
        A family class with the parameters of the components, which get the suffixes `_1`, `_2` and
        so on, and then every weight but the last.

    Raises:
        ValueError: A component has a threshold, or the components do not share one kind of support.

    Example:
        >>> import jaxweib as jw
        >>> list(jw.mixture(jw.Weibull, "exponential").constraints)
        ['shape_1', 'scale_1', 'scale_2', 'weight_1']
    """
    return _combine(mixture, families, Mixture)


def competing_risks(*families: Family) -> Any:
    r"""Make the family of a unit that fails by the first of several independent modes.

    $$F = 1 - \prod_j (1 - G_j)$$

    In a fit, components of the same family come widest first (for Weibulls, by rising shape),
    unless `fixed` tells them apart. If the data have a `mode`, the components stand for its sorted
    labels instead. A member's `components` gives them all.

    Args:
        *families: Two or more families, as classes or names, with the distribution functions $G_j$.

    Returns:
        A family class with the parameters of the components, which get the suffixes `_1`, `_2` and
        so on.

    Raises:
        ValueError: A component has a threshold, or the components do not share one kind of support.

    Example:
        >>> import jaxweib as jw
        >>> jw.competing_risks("weibull", "weibull").name
        'additive_weibull'
    """
    return _combine(competing_risks, families, CompetingRisks)


def weakest_link(dist: Distribution | Family, ratio: Any = None) -> Any:
    r"""Give the life or strength of a part that is `ratio` times as large, and fails as a chain.

    $$S = S_0^{\text{ratio}}$$

    Args:
        dist: The distribution for the size that was tested, whose survival function is $S_0$.
        ratio: The new size over the tested one: of volumes, areas, lengths or numbers of links. It
            is above 0, and broadcasts against the parameters.

    Returns:
        A distribution with the parameters of `dist`, which still describe the tested size, and then
        `ratio`. Given a family or its name and no ratio, it returns the family of these.

    Example:
        >>> import jaxweib as jw
        >>> bar = jw.Weibull(shape=10.0, scale=400.0)
        >>> round(float(jw.weakest_link(bar, 1024).median() / bar.median()), 6)
        0.5
    """
    if isinstance(dist, str | type) and ratio is None:
        return _generate(weakest_link, dist, WeakestLink)
    if not isinstance(dist, Distribution):
        raise TypeError(
            "weakest_link takes a distribution, such as jw.Weibull(10.0, 400.0) or fit.dist, "
            f"not {described(dist)}"
        )
    if ratio is None:
        raise TypeError("weakest_link needs the ratio of the new size to the tested one")
    family, ratio = weakest_link(type(dist)), as_parameter("ratio", ratio)
    # The distribution's own parameters may be the NaN of a fit that failed.
    family.check_params({"ratio": ratio})
    try:
        np.broadcast_shapes(ratio.shape, dist.batch_shape)
    except ValueError:
        raise ValueError(
            f"the ratio's shape {ratio.shape} does not broadcast with the parameters' "
            f"{dist.batch_shape}"
        ) from None
    return family.from_params(family._as_own(dist.params) | {"ratio": ratio})


GENERATORS |= {
    generator.__name__: generator
    for generator in (
        exponentiated,
        marshall_olkin,
        odd_log_logistic,
        kumaraswamy,
        beta_generated,
        oghlw,
        alpha_power,
        transmuted,
        shifted,
        mixture,
        competing_risks,
        limited_failure,
        zero_inflated,
        weakest_link,
    )
}
