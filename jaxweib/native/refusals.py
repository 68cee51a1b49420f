"""Why a function is not compiled natively."""


class Unsupported(NotImplementedError):
    """It uses a primitive or a type for which the native engine has no rule."""


class Unsuited(Exception):
    """XLA does this kind of work better, as it does a large matrix product."""
