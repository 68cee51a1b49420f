"""Trend tests, residuals and forecasts for repairable systems."""
