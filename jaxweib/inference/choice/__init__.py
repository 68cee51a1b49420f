"""Rankings of families and of processes."""
