"""Staging and the second-order interpreter: all the code that reads a jaxpr."""
