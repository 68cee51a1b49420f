"""Posteriors for every model, and Bayes estimators."""
