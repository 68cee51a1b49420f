"""Generators: each turns a family into a new one."""
