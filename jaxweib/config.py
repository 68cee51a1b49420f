"""The JAX settings that jaxweib changes: precision on import, the compile cache on request."""

import os
from pathlib import Path

import jax

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)


def enable_compile_cache(path: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs on disk, so that later processes skip the compilation.

    Args:
        path: The folder. By default JAX's own setting (`JAX_COMPILATION_CACHE_DIR`), or else
            `jaxweib` in the user's cache folder.

    Returns:
        The folder in use.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(path or jax.config.values["jax_compilation_cache_dir"] or home / "jaxweib")
    folder.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return folder
