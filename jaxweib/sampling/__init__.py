"""How a sample is observed: censoring schemes, and samples drawn under them."""
