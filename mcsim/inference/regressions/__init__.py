"""Regressions on jump indicators."""
