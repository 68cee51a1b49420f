"""Log-space helpers, special functions, quadrature and roots. No statistics."""
