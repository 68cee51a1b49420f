"""Which of its hooks a class has written for itself, and which it leaves to their defaults."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Hook = TypeVar("Hook", bound=Callable[..., Any])


def from_parts(rule: Callable[[Iterable[bool]], bool]) -> Callable[[Hook], Hook]:
    """Mark a hook that counts as written if `any`, or `all`, of the class's `_parts` write it."""

    def mark(hook: Hook) -> Hook:
        vars(hook)["written_if"] = rule
        return hook

    return mark


def default(hook: Hook) -> Hook:
    """Mark what a hook does for a class that does not write it."""
    return from_parts(_never)(hook)


def _never(parts: Iterable[bool]) -> bool:
    return False


def defines(owner: Any, *hooks: str) -> bool:
    """Whether this class, or that of this object, writes any of the hooks."""
    cls: Any = owner if isinstance(owner, type) else type(owner)

    def written(hook: str) -> bool:
        rule = getattr(getattr(cls, hook), "written_if", None)
        return rule is None or rule(defines(part, hook) for part in getattr(cls, "_parts", ()))

    return any(map(written, hooks))


def is_searched(family: Any) -> bool:
    """Whether nothing is known of what the parameters mean, so that starts must be searched for."""
    if family._parts:
        return any(map(is_searched, family._parts))
    return not (family._located or defines(family, "_start"))
