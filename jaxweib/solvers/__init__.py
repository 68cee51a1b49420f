"""Minimise any function differentiably."""
