"""Information, intervals, tests and model choice."""
