"""One file for each loss; `fit` and its result."""
