"""The wording that the reader's errors share."""

import shlex
from collections.abc import Sequence


def option(name: str, value: object = None) -> str:
    """An option as both kinds of user type it: `decimal=',' (--decimal ,)`."""
    if value is None:
        return f"{name}= (--{name})"
    return f"{name}={value!r} (--{name} {shlex.quote(str(value))})"


def quoted(text: str) -> str:
    """Text from a file, cut short and with its control characters made visible."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str]) -> str:
    """The first few of `texts`, quoted."""
    rest = f" and {len(texts) - 12} more" if len(texts) > 12 else ""
    return ", ".join(quoted(text) for text in texts[:12]) + rest
