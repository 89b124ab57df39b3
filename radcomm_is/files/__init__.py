"""Scenarios in, results out."""
