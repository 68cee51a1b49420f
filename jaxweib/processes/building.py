"""Classes made at run time, whose parameters are a few of their own and then another model's."""

from typing import Annotated, Any, ClassVar

from jaxweib.distributions.model import Model, Params


class Built(Model):
    """A model that holds a member of `_family` among its parameters."""

    _family: ClassVar[Any]

    _own: ClassVar[tuple[str, ...]] = ()

    _names: ClassVar[dict[str, str]]
    """The name here of each of the family's parameters."""

    @classmethod
    def _as_own(cls, base_params: Params) -> dict[str, Any]:
        return {cls._names[name]: value for name, value in base_params.items()}

    @classmethod
    def _as_base(cls, params: Params) -> dict[str, Any]:
        return {name: params[here] for name, here in cls._names.items() if here in params}

    @property
    def _base(self) -> Any:
        return self._family.from_params(self._as_base(self.params))

    def _joint_constraints(self) -> dict[str, Any]:
        return self._base._joint_constraints()


def build(parent: Any, name: str, family: Any, own: dict[str, Any], **attributes: Any) -> Any:
    """A subclass of `parent` with the parameters `own`, by annotation, and then the family's."""
    names: dict[str, str] = {}
    for original in family.constraints:
        here = original
        while here in own or (here != original and here in family.constraints):
            here = f"base_{here}"
        names[original] = here
    inherited = {names[key]: Annotated[Any, rule] for key, rule in family.constraints.items()}
    body = {"__annotations__": own | inherited, "__module__": parent.__module__, "name": name}
    body |= {"__doc__": parent.__doc__, "_family": family, "_own": tuple(own), "_names": names}
    return type(parent)(name, (parent,), body | attributes)
