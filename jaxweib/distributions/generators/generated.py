"""What the families built on another family share."""

import itertools
from typing import Any, ClassVar

from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.frame import Frame


class Generated(Distribution):
    """A family whose distribution function is a function of a base family's.

    A subclass gives that function and its inverse in terms of w, the log cumulative hazard.
    """

    _family: ClassVar[type[Distribution]]

    _renamed: ClassVar[dict[str, str]] = {}
    """The names, in this family, of those parameters of the base whose own are taken."""

    _own_starts: ClassVar[tuple[dict[str, float], ...]] = ({},)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "_family" in vars(cls):
            cls.support = cls._family.support
            located = tuple(cls._renamed.get(name, name) for name in cls._family._located)
            cls._located = vars(cls).get("_located", located)

    @classmethod
    def _as_own(cls, base_params: Any) -> dict[str, Any]:
        return {cls._renamed.get(name, name): value for name, value in base_params.items()}

    @property
    def _base(self) -> Distribution:
        names = self._family.constraints
        return self._family.from_params({n: getattr(self, self._renamed.get(n, n)) for n in names})

    def _transform(self, w: Array) -> Array:
        raise NotImplementedError

    def _untransform(self, w: Array) -> Array:
        raise NotImplementedError

    def _log_cumhazard(self, t: Array) -> Array:
        return self._transform(self._base._log_cumhazard(t))

    def _axis_quantile(self, w: Array) -> Array:
        return self._base._axis_quantile(self._untransform(w))

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        return cls._as_own(cls._family._from_location_scale(location, scale))

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        pairs = itertools.product(cls._family._shape_starts(frame), cls._own_starts)
        return [cls._as_own(base) | own for base, own in pairs]
