"""`joint`: one model of several independent samples, with some parameters in common."""

import dataclasses
import functools
import operator
import types
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.arguments import distinct
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.distributions import likelihood
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.generators.generated import as_distribution_family
from jaxweib.errors import described, unknown_name
from jaxweib.models.constraints import Constraint
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Flag, ModelDefinition, Params, loglik_of, model_fields
from jaxweib.models.factory import build_class
from jaxweib.models.model import Model, as_parameter
from jaxweib.models.nested_coordinates import Naming, inward, outward
from jaxweib.models.resolution import HookTable, definition_of
from jaxweib.models.sample_scale import Coordinates, frame_of
from jaxweib.models.samples import by_sample, in_sample
from jaxweib.models.starts import start_vectors


class JointChart(Chart):
    """Each sample keeps its family's coordinates, with the shared parameters held. Those follow."""

    data: Data
    shared: Coordinates

    def _charts(self, known: Params) -> Iterator[tuple[Naming, Chart]]:
        for naming, family, sample in self.family._each(self.data):
            chart_of = definition_of(family).chart
            yield naming, chart_of(sample, inward(naming, known), self.shared.covering)

    def _held(self, params: Params) -> Params:
        return {name: params[name] for name in self._common} | self.fixed

    @property
    def _common(self) -> tuple[str, ...]:
        return self.shared.free

    @property
    def names(self) -> tuple[str, ...]:
        return (*(name for name in self.free if name not in self._common), *self._common)

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        last = zip(self._common, u[len(u) - len(self._common) :], strict=True)
        params = self.fixed | {name: self.shared.value(name, x) for name, x in last}
        for naming, chart in self._charts(dict(params)):
            params |= outward(naming, chart.params(u[: len(chart.names)]))
            u = u[len(chart.names) :]
        return params

    def coordinates(self, params: Params) -> list[Array]:
        charts = self._charts(self._held(params))
        own = [u for naming, chart in charts for u in chart.coordinates(inward(naming, params))]
        return own + [self.shared.coordinate(name, params[name]) for name in self._common]

    def _of_each(self, params: Params) -> Iterator[tuple[Chart, Params]]:
        yield self.shared, inward(self.family._namings[0], params)
        for naming, chart in self._charts(self._held(params)):
            yield chart, inward(naming, params)

    def resolves(self, params: Params, time: Array) -> Array | bool:
        found = (chart.resolves(own, time) for chart, own in self._of_each(params))
        return functools.reduce(operator.and_, found)

    def at_edge(self, params: Params) -> Array:
        found = (chart.at_edge(own) for chart, own in self._of_each(params))
        return functools.reduce(operator.or_, found)


@dataclasses.dataclass(frozen=True, kw_only=True)
class JointDefinition(ModelDefinition):
    def always_tried(self, data: Data, starts: int, covering: bool) -> Array | int:
        """One start, unless some sample's own family would try more."""
        pairs = ((definition_of(family), data[name]) for name, family in self.samples.items())
        most = [part.always_tried(sample, starts, covering) for part, sample in pairs]
        return jnp.where(jnp.array(most).max() > 1, starts, 1)


class Joint(Model):
    """Independent samples, each from its own distribution, which may share parameters.

    A member is built from its parameters, by position, by name or in a dict; or from a distribution
    for each sample, by the sample's name. `model["x"]` is the distribution of the sample `"x"`.

    Attributes:
        values: The parameters, in the order of `params`.
    """

    values: tuple[Array, ...]

    constraints: ClassVar[dict[str, Constraint]] = {}
    _samples: ClassVar[dict[str, type[Distribution]]] = {}
    _shared: ClassVar[tuple[str, ...]] = ()
    _namings: ClassVar[tuple[Naming, ...]] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Names such as "x:scale" cannot be declared as fields.
        cls._namings = tuple(
            tuple((k, k if k in cls._shared else f"{name}:{k}") for k in family.constraints)
            for name, family in cls._samples.items()
        )
        rules: dict[str, Constraint] = {}
        for naming, family in zip(cls._namings, cls._samples.values(), strict=True):
            rules |= outward(naming, family.constraints)
        cls.constraints = {name: rules[name] for name in cls._shared} | rules
        super().__init_subclass__(**kwargs)

    @staticmethod
    def _resolve_hooks(hooks: HookTable) -> JointDefinition:
        parts = [definition_of(family) for family in hooks["samples"].values()]
        fields: dict[str, Any] = model_fields(hooks) | {
            **{x: hooks.method(x) for x in ("keeps_digits", "touches_data", "is_irregular")},
            "samples": hooks["samples"],
            "can_simulate": True,
            "guesses_starts": any(part.guesses_starts for part in parts),
            "modes": max((part.modes for part in parts), default=0),
        }
        return JointDefinition(**fields)

    # Equinox warns of a class that has both `__init__` and this, so the inherited one is hidden.
    __post_init__ = types.DynamicClassAttribute()  # type: ignore[assignment, call-arg, misc]

    def __init__(self, /, *values: Any, **named: Any) -> None:
        if len(values) == 1 and isinstance(first := next(iter(values)), Mapping):
            values, named = (), {**first, **named}
        if not values and named.keys() == self._samples.keys():
            named = self._parameters_of(named)
        given = dict(zip(self.constraints, values, strict=False)) | named
        if given.keys() != self.constraints.keys() or len(values) + len(named) != len(given):
            raise TypeError(
                f"{self.name} takes the parameters {', '.join(self.constraints)}, or a "
                f"distribution for each of {', '.join(self._samples)}"
            )
        self.values = tuple(as_parameter(name, given[name]) for name in self.constraints)
        self._convert_and_check(())

    @classmethod
    def _parameters_of(cls, members: Mapping[str, Any]) -> dict[str, Any]:
        params: dict[str, Any] = {}
        for naming, (name, family) in zip(cls._namings, cls._samples.items(), strict=True):
            if type(member := members[name]) is not family:
                raise TypeError(f"{name} must be a {family.__name__}, not {described(member)}")
            for key, value in outward(naming, member.params).items():
                if params.setdefault(key, value) is not value and np.any(params[key] != value):
                    raise ValueError(f"{key} is shared, so it must be the same in every sample")
        return params

    @classmethod
    def from_params(cls, params: Params) -> Self:
        model = object.__new__(cls)
        values = (params[name] for name in cls.constraints)
        owned = tuple(x.copy() if type(x) is np.ndarray else x for x in values)
        object.__setattr__(model, "values", owned)
        return model

    @property
    def params(self) -> OrderedDict[str, Array]:
        return OrderedDict(zip(self.constraints, self.values, strict=True))

    def __getitem__(self, name: str) -> Distribution:
        """The distribution of one sample."""
        if name not in self._samples:
            raise KeyError(f"no sample {name!r}; the samples are {', '.join(self._samples)}")
        naming = self._namings[list(self._samples).index(name)]
        return self._samples[name].from_params(inward(naming, self.params))

    @classmethod
    def _each(cls, data: Data) -> Iterator[tuple[Naming, Any, Data]]:
        for naming, pair in zip(cls._namings, by_sample(cls, data), strict=True):
            yield naming, *pair

    def _joint_constraints(self) -> dict[str, Any]:
        return {
            f"in the sample {name!r}, {rule}": holds
            for name in self._samples
            for rule, holds in self[name]._joint_constraints().items()
        }

    def _loglik(self, data: Data) -> Array:
        return sum(loglik_of(*pair) for pair in by_sample(self, data))  # type: ignore[return-value]

    def _simulate(self, key: Array, like: Data) -> Array:
        pairs = zip(jax.random.split(key, len(self._samples)), by_sample(self, like), strict=True)
        return jnp.concatenate([definition_of(x).simulate(x, k, own) for k, (x, own) in pairs])

    def _expected_information(self, n: Any, **options: Any) -> Array:
        from jaxweib.inference.joint_information import joint_information

        return joint_information(self, n=n, **options)

    def _keeps_digits(self, data: Data) -> Flag:
        found = (definition_of(x).keeps_digits(x, own) for x, own in by_sample(self, data))
        return functools.reduce(operator.and_, found)

    def _touches_data(self, data: Data) -> Flag:
        found = (definition_of(x).touches_data(x, own) for x, own in by_sample(self, data))
        return functools.reduce(operator.or_, found)

    def _is_irregular(self, free: Sequence[str]) -> Flag:
        irregular: Any = False
        for naming, name in zip(self._namings, self._samples, strict=True):
            if own := [inner for inner, outer in naming if outer in free]:
                irregular |= definition_of(self[name]).is_irregular(self[name], own)
        return irregular

    @classmethod
    def _faults(cls, data: Data, fixed: Params) -> Iterator[Fault]:
        for name, (naming, family, sample) in zip(cls._samples, cls._each(data), strict=True):
            for fault in cls._faults_of_sample(family, sample, inward(naming, fixed)):
                yield in_sample(name, fault, data)
        if len(fixed) < len(cls.constraints):
            yield from super()._faults(data, fixed)

    @classmethod
    def _faults_of_sample(cls, family: Any, sample: Data, fixed: Params) -> Iterator[Fault]:
        """A sample need only determine its own parameters, since others help with the shared."""
        yield from likelihood.support_faults(family, sample, fixed)
        own = len(family.constraints.keys() - {*fixed, *cls._shared})
        if own:
            yield from super()._faults(sample, fixed)
        if own > 1:
            yield likelihood.too_few_values(family, sample, own)

    @classmethod
    def _start(cls, data: Data) -> Params:
        """Each family's own starts, with a compromise for what is shared; then with each sample's
        value of that. Last, where the families are one, the start of all the samples pooled."""
        found = [outward(naming, start_vectors(*pair)) for naming, *pair in cls._each(data)]
        count = max(len(x) for own in found for x in own.values())
        found = [{name: jnp.resize(x, (count,)) for name, x in own.items()} for own in found]
        own = functools.reduce(operator.or_, found)
        common = {name: jnp.stack([x[name] for x in found]) for name in cls._shared}
        sets = [own | {name: _between(cls.constraints[name], x) for name, x in common.items()}]
        if cls._shared:
            for part in found:
                first = own | {name: part[name] for name in cls._shared}
                sets.append({name: x[:1] for name, x in first.items()})
        if cls._shared and len(families := set(cls._samples.values())) == 1:
            pooled = start_vectors(families.pop(), data.replace(samples=(), ordered=False))
            sets.append({k: x[:1] for n in cls._namings for k, x in outward(n, pooled).items()})
        return {name: jnp.concatenate([x[name] for x in sets]) for name in cls.constraints}

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        for naming, family, sample in cls._each(data):
            # A family may refuse to have a parameter free, whether or not it is shared.
            definition_of(family).chart(sample, inward(naming, fixed), covering)
        _, family, sample = next(cls._each(data))
        if definition_of(family).threshold in cls._shared:
            # It must lie below the failures of all the samples.
            sample = data.replace(samples=(), ordered=False)
        moving = set(cls._shared) - fixed.keys()
        unused = {name: sample.time[0] for name in family.constraints if name not in moving}
        shared = Coordinates(family, unused, frame_of(family, sample), covering)
        return JointChart(cls, dict(fixed), data, shared)


def _between(rule: Constraint, values: Array) -> Array:
    """One start for a shared parameter, from each sample's along the first axis."""
    if rule.role == "threshold":
        return values.min(0)
    return rule.from_real(rule.to_real(values).mean(0))


def joint(samples: Mapping[str, Any], shared: Sequence[str] | str = ()) -> Any:
    """Make one model of several independent samples, which may have parameters in common.

    Its data are a dict with a sample for each name. The loss of a method is the sum of its losses
    on the samples.

    Args:
        samples: The family of each sample, as a class or a name, by the sample's name.
        shared: The parameters that have one value in all the samples.

    Returns:
        A model class. Its parameters are the shared ones, and then each sample's own, with names
        such as `"x:scale"`. Of a member, `model["x"]` is the distribution of the sample `"x"`.

    Raises:
        ValueError: A family lacks a shared parameter, or gives it another range.

    Example:
        >>> import jaxweib as jw
        >>> both = jw.joint({"x": jw.Weibull, "y": jw.Weibull}, shared=["shape"])
        >>> fit = jw.fit(both, {"x": [1.0, 2.0, 4.0], "y": [10.0, 20.0, 40.0]})
        >>> list(fit.params), round(float(fit.model["y"].mean() / fit.model["x"].mean()), 6)
        (['shape', 'x:scale', 'y:scale'], 10.0)
    """
    if not isinstance(samples, Mapping) or len(samples) < 2:
        raise TypeError(
            'joint takes a dict of two or more families, such as {"x": jw.Weibull, "y": jw.Gamma}, '
            f"not {described(samples)}"
        )
    shared = (shared,) if isinstance(shared, str) else tuple(shared or ())
    return joint_model(tuple(samples), shared, *samples.values())


def joint_model(names: tuple[str, ...], shared: tuple[str, ...], *families: Any) -> Any:
    """The class that `joint` returns, from arguments that a file can hold."""
    for name in names:
        if not isinstance(name, str) or not name or ":" in name:
            raise ValueError(f"a sample's name is a text without a colon, not {name!r}")
    distinct("shared", shared)
    families = tuple(as_distribution_family(family, "joint") for family in families)
    samples = dict(zip(names, families, strict=True))
    for parameter in shared:
        _check_shared(parameter, samples)
    shared = tuple(name for name in families[0].constraints if name in shared)
    spelt = ", ".join(f"{name}={family.name}" for name, family in samples.items())
    spelt += f", shared=[{', '.join(shared)}]" if shared else ""
    recipe = names, shared, *families
    about = {"name": f"joint({spelt})", "_samples": samples, "_shared": shared}
    return build_class(joint_model, recipe, Joint, {}, **about)  # type: ignore[arg-type]


def _check_shared(parameter: str, samples: Mapping[str, type[Distribution]]) -> None:
    for name, family in samples.items():
        if parameter not in family.constraints:
            error = unknown_name(f"{family.name} parameter", parameter, family.constraints)
            raise ValueError(f"the sample {name!r} cannot share {parameter!r}: {error}")
    if len({family.constraints[parameter] for family in samples.values()}) > 1:
        ranges = "; ".join(f"in {x.name}, {x.constraints[parameter]}" for x in samples.values())
        raise ValueError(f"{parameter} cannot be shared, as its ranges or roles differ: {ranges}")
