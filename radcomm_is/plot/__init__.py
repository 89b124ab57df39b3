"""Figures, drawn from results only. Each function takes `ax=` and returns the Axes."""

from .curves import curve

__all__ = ["curve"]
