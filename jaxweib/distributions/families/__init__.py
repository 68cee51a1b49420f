"""The built-in families, one definition to a file."""
