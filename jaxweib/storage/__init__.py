"""Fits taken out of the program: to a JSON file and back, or to SciPy."""
