"""Counting processes: models of the failures of repairable systems."""
