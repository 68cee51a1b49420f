"""jaxopt, without the notice about its maintenance that it gives on import."""

import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    import jaxopt
    import jaxopt.base

__all__ = ["jaxopt"]
