"""Moments, shapes, integrals and information, for any family."""
