"""CFAR detectors in clutter: false alarms, thresholds and detection."""

from .clutter import K, Lognormal, Pareto, Rayleigh, Weibull
from .detection import pd, required_snr
from .detector import Cfar
from .false_alarms import pfa, threshold

__all__ = [
    "Cfar",
    "K",
    "Lognormal",
    "Pareto",
    "Rayleigh",
    "Weibull",
    "pd",
    "pfa",
    "required_snr",
    "threshold",
]
