"""Tests of fit and of nested models."""
