"""jaxopt, without the notice about its maintenance that it gives on import.

It is slow to import and only tracing needs it, so no module that is loaded early imports this one.
"""

import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    import jaxopt
    import jaxopt.base

__all__ = ["Solver", "jaxopt"]


class Solver(jaxopt.base.IterativeSolver):
    """The settings of jaxopt's own loop, for a solver whose `error` is 1 until it has ended."""

    tol, verbose, implicit_diff, jit, unroll = 0.0, False, False, True, False

    def __post_init__(self) -> None:
        """jaxopt would wrap `update` in a `jit`, which only lengthens the tracing."""
