"""Observations: their container, checks, ranks, files and the bundled data sets."""
