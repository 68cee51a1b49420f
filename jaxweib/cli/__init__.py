"""The `jaxweib` command. No statistics."""
