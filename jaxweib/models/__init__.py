"""What every model has: parameters, their ranges, the solver's coordinates and starts."""
