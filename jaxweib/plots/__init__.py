"""Plots, as `jw.plot.<name>`. No statistics."""
