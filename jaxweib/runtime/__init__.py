"""Run a function over rows: padding, blocks, threads, devices, and the life of programs."""
