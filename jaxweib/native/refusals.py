"""Why a function is not compiled natively."""


class Unsupported(NotImplementedError):
    """The native engine has no rule for something in it, which the message names."""


class Unsuited(Exception):
    """XLA does this kind of work better, as it does a large matrix product."""
