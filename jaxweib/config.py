"""The one JAX setting that importing jaxweib changes: precision."""

import os

import jax

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)
