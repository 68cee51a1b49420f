"""Monte Carlo experiments: design, run, store, summarise."""
