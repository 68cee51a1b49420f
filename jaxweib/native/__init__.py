"""Turn the jaxpr of one row into machine code, with a row in each lane of the CPU's vectors."""
