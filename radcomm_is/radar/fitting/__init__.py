"""Fitting the clutter families to a capture."""
