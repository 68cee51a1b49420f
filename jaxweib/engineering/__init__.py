"""Decisions from a fitted model."""
