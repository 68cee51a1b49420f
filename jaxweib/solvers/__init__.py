"""Minimise any function, for one problem or a batch, differentiably."""
