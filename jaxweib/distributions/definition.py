"""`FamilyDefinition`: the functions and traits of a family, whichever of them it wrote itself."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxweib.data.data import Data
from jaxweib.models.definition import ModelDefinition, Params
from jaxweib.models.model import Model
from jaxweib.models.resolution import HookTable
from jaxweib.models.sample_scale import Frame
from jaxweib.numerics.expectations import Order

Points = Float[Array, "*points"]
"""Times, levels or values there. They broadcast against the parameters."""

PerMember = Float[Array, "*batch"]
Function = Callable[["Lifetime", Points], Points]

TAILS = ("log_cumhazard", "logsf", "logcdf", "cdf")
DEFINING = (*TAILS, "logpdf", "log_hazard")
"""A family writes at least one of these."""

_SMALL_SAMPLE = 40


@dataclasses.dataclass(frozen=True, kw_only=True)
class FamilyDefinition(ModelDefinition):
    """The hooks of a family under their public names. A closed form that it lacks is None.

    Attributes:
        written: The hooks that it wrote, or validly inherits from a family that did.
        outdated: Its parents' hooks that do not hold for it, each with its default.
        replaces: The family that it inherits from, if it has a formula of its own.
        derivations: For each function, how that follows from the other written ones.
        coarse: Whether S is known only as 1 - F, which has no digits left in the far upper tail.
        integrated: Whether F comes from the density or the hazard, by quadrature.
        may_lose_digits: Whether its formula may be a paper's, with no thought of rounding.
        parts: The families that it is made of.
    """

    log_cumhazard: Function
    logsf: Function
    logcdf: Function
    cdf: Function
    log_hazard: Function
    logpdf: Function
    log_slope: Function
    log_reversed_hazard: Function
    axis_quantile: Function
    ppf: Function | None
    log_observed: Callable[["Lifetime", Points, Array], Points] | None
    log_moment: Callable[["Lifetime", Order], PerMember] | None
    l_moment: Callable[["Lifetime", int], PerMember] | None

    support: Callable[["Lifetime"], tuple[PerMember | float, PerMember | float]]
    w_at_zero: Callable[["Lifetime"], PerMember]
    w_at_infinity: Callable[["Lifetime"], PerMember]
    outline: Callable[["Lifetime"], list["Lifetime"]]

    center_spread: Callable[["Lifetime"], tuple[PerMember, PerMember]]
    from_location_scale: Callable[[PerMember, PerMember], dict[str, Array]]
    locate: Callable[[PerMember, PerMember, Params], dict[str, Array]]
    shape_starts: Callable[[Frame], list[dict[str, Any]]]
    paper: Callable[[], type["Lifetime"] | None]

    written: frozenset[str]
    outdated: Mapping[str, Any]
    replaces: type["Lifetime"] | None
    derivations: Mapping[str, Function]
    parameters: int
    defective: bool
    smooth_quantiles: bool
    coarse: bool
    integrated: bool
    may_lose_digits: bool
    parts: tuple[type["Lifetime"], ...]

    @property
    def rate(self) -> str:
        """The function that an `integrated` family is given by."""
        return "log_hazard" if "log_hazard" in self.written else "logpdf"

    def always_tried(self, data: Data, starts: int, covering: bool) -> Array | int:
        """In a small sample, all but the last resort.

        Second optima come with small or truncated samples, and with two shapes or a bounded loss.
        """
        if self.guesses_starts and self.searches > 2:
            return starts
        if covering and self.parameters < 3:
            return self.searches
        has_last_resort = bool(self.located) or len(self.parts) > 1
        all_but_last = max(starts - has_last_resort, self.searches)
        is_hard = (data.failures < _SMALL_SAMPLE) | data.truncated
        return jnp.where(is_hard, all_but_last, self.searches)


class Lifetime(Model):
    """A distribution, as the code behind its public functions sees it: through its definition."""

    support: ClassVar[Literal["positive", "real", "nonnegative", "integer"]] = "positive"

    if TYPE_CHECKING:

        @staticmethod
        def _resolve_hooks(hooks: HookTable) -> FamilyDefinition: ...


Kind = Lifetime | type[Lifetime]
"""A family or any of its members, for a question that no parameter's value changes."""
