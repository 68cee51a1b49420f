"""What the families built on another family share."""

import itertools
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Params
from jaxweib.models.nested_coordinates import Naming, NestedChart, inward, outward
from jaxweib.models.sample_scale import Frame, frame_of
from jaxweib.models.starts import start_vectors


class Generated(Distribution):
    """A family whose distribution function is a function of a base family's.

    A subclass gives that function and its inverse in terms of w, the log cumulative hazard.
    """

    _family: ClassVar[type[Distribution]]

    _renamed: ClassVar[dict[str, str]] = {}
    """The names, in this family, of those parameters of the base whose own are taken."""

    _own_starts: ClassVar[tuple[dict[str, float], ...]] = ({},)

    _reshapes: ClassVar[bool] = True
    """False where the density is the base's, but for a constant factor or a shift."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "_family" in vars(cls):
            if cls.support != "nonnegative":
                cls.support = cls._family.support
            cls._defective |= cls._family._defective
            cls._searches = max(cls._searches, cls._family._searches)
            if "_located" not in vars(cls):
                located = cls._family._located if _rescales(cls._family) else ()
                cls._located = tuple(cls._renamed.get(name, name) for name in located)

    @classmethod
    def _naming(cls) -> Naming:
        return tuple((name, cls._renamed.get(name, name)) for name in cls._family.constraints)

    @classmethod
    def _as_own(cls, base_params: Any) -> dict[str, Any]:
        return outward(cls._naming(), base_params)

    @property
    def _base(self) -> Distribution:
        return self._family.from_params(inward(self._naming(), self.params))

    def _transform(self, w: Array) -> Array:
        raise NotImplementedError

    def _untransform(self, w: Array) -> Array:
        raise NotImplementedError

    def _log_cumhazard(self, t: Array) -> Array:
        return self._transform(self._base._log_cumhazard(t))

    def _axis_quantile(self, w: Array) -> Array:
        return self._between_ends(lambda w: self._base._axis_quantile(self._untransform(w)), w)

    def _w_at_zero(self) -> Array:
        return self._transform(self._base._w_at_zero())

    def _w_at_infinity(self) -> Array:
        return self._transform(self._base._w_at_infinity())

    def _joint_constraints(self) -> dict[str, Any]:
        return self._base._joint_constraints()

    def _outline(self) -> list[Any]:
        return [self] * self._reshapes + self._base._outline()

    @classmethod
    def _coarse(cls) -> bool:
        return cls._family._coarse()

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        return cls._as_own(cls._family._from_location_scale(location, scale))

    def _center_spread(self) -> tuple[Array, Array]:
        return super()._center_spread() if self._regular() else self._base._center_spread()

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        pairs = itertools.product(cls._family._shape_starts(frame), cls._own_starts)
        return [cls._as_own(base) | own for base, own in pairs]

    @classmethod
    def _base_data(cls, data: Data) -> Data:
        """The part of the sample that the base family describes."""
        return data

    @classmethod
    def _start(cls, data: Data) -> Params:
        if cls._located and cls._family.support != "nonnegative":
            return super()._start(data)
        base = cls._as_own(start_vectors(cls._family, cls._base_data(data)))
        count = len(next(iter(base.values())))
        # The base's best start with each of the generator's, among the rest with its first.
        pairs = {(i, 0) for i in range(count)} | {(0, j) for j in range(len(cls._own_starts))}
        rows, owns = zip(*sorted(pairs, key=sum), strict=True)
        own = {name: [cls._own_starts[j][name] for j in owns] for name in cls._own_starts[0]}
        return {name: x[jnp.array(rows)] for name, x in base.items()} | own

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        if cls._located or cls._family._threshold is not None:
            return super()._chart(data, fixed, covering)
        naming = cls._naming()
        inner = cls._family._chart(cls._base_data(data), inward(naming, fixed), covering)
        return NestedChart(cls, dict(fixed), frame_of(cls, data), covering, (inner,), (naming,))


def _rescales(family: Any) -> bool:
    """Whether the family's `_located` parameters shift and stretch its axis, and do no more."""
    return family._locate.__func__ is Distribution._locate.__func__  # type: ignore[attr-defined]
