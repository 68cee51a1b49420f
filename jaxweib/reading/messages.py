"""The wording that the reader's errors share."""

from collections.abc import Sequence

from jaxweib.data.escaping import for_shell


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: object = None) -> str:
    """An option as both kinds of user type it: `decimal=',' (--decimal ,)`."""
    flag = flag_of(name)
    if value is None:
        return f"{name}= ({flag})"
    text = for_shell(str(value))
    return f"{name}={value!r} ({flag}{'=' if str(value).startswith('-') else ' '}{text})"


def quoted(text: str) -> str:
    """Text from a file, cut short and with its control characters made visible."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def joined(texts: Sequence[str], word: str = "and") -> str:
    """`a, b and c`."""
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def listed(texts: Sequence[str]) -> str:
    """The first few of `texts`, quoted."""
    rest = f" and {len(texts) - 12} more" if len(texts) > 12 else ""
    return ", ".join(quoted(text) for text in texts[:12]) + rest
