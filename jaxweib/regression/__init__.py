"""Covariates on any parameter of any family."""
