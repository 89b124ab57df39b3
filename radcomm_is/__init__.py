"""Bit error rates and radar false-alarm rates of 1e-9 and below, by importance sampling."""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from . import comms, plot, radar
    from .files.result import Result
    from .files.scenario import run
    from .sampling.biasing import Mixture, Scaling, Translation
    from .sampling.checks import InputError
    from .sampling.estimate import Curve, Estimate

__all__ = [
    "Curve",
    "Estimate",
    "InputError",
    "Mixture",
    "Result",
    "Scaling",
    "Translation",
    "__version__",
    "comms",
    "plot",
    "radar",
    "run",
]

# Each name is imported on first use, so that start-up pays only for what a program needs.
_SUBPACKAGES = ("comms", "plot", "radar")
_HOMES = {
    "files.result": ("Result",),
    "files.scenario": ("run",),
    "sampling.biasing": ("Mixture", "Scaling", "Translation"),
    "sampling.checks": ("InputError",),
    "sampling.estimate": ("Curve", "Estimate"),
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
