"""jaxopt, without the notice about its maintenance that it gives on import.

It is slow to import and only tracing needs it, so no module that is loaded early imports this one.
"""

import warnings

warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)

import jaxopt  # noqa: E402
import jaxopt.base  # noqa: E402

__all__ = ["Solver", "jaxopt"]


class Solver(jaxopt.base.IterativeSolver):
    """The settings of jaxopt's own loop, for a solver whose `error` is 1 until it has ended."""

    tol, verbose, implicit_diff, jit, unroll = 0.0, False, False, True, False

    def __post_init__(self) -> None:
        """jaxopt would wrap `update` in a `jit`, which only lengthens the tracing."""
