"""CFAR detectors in clutter: false alarms and thresholds."""

from .clutter import K, Lognormal, Pareto, Rayleigh, Weibull
from .detector import Cfar
from .false_alarms import pfa, threshold

__all__ = ["Cfar", "K", "Lognormal", "Pareto", "Rayleigh", "Weibull", "pfa", "threshold"]
