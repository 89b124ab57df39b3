"""Bit error rates and radar false-alarm rates of 1e-9 and below, by importance sampling."""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from . import comms, plot, radar
    from .files.arrays import read_array
    from .files.fitted import ClutterFit, fit_clutter
    from .files.merging import merge
    from .files.result import Result
    from .files.saved import load
    from .files.scenario import run
    from .files.touchstone import read_touchstone
    from .sampling.biasing import Scaling, Translation
    from .sampling.checks import InputError
    from .sampling.estimate import Curve, Estimate
    from .sampling.mixture import Mixture
    from .sampling.own_model import simulate
    from .sampling.own_system import expectation, tail_probability, tail_threshold
    from .sampling.proposals import Proposal, Tilting
    from .sampling.regeneration import regenerative
    from .sampling.self_normalization import population_monte_carlo, self_normalized
    from .sampling.several_proposals import multiple_importance
    from .sampling.sigma_scaling import sigma_scaled
    from .sampling.weights import effective_sample_size, pareto_tail_index, systematic_resample

__all__ = [
    "ClutterFit",
    "Curve",
    "Estimate",
    "InputError",
    "Mixture",
    "Proposal",
    "Result",
    "Scaling",
    "Tilting",
    "Translation",
    "__version__",
    "comms",
    "effective_sample_size",
    "expectation",
    "fit_clutter",
    "load",
    "merge",
    "multiple_importance",
    "pareto_tail_index",
    "plot",
    "population_monte_carlo",
    "radar",
    "read_array",
    "read_touchstone",
    "regenerative",
    "run",
    "self_normalized",
    "sigma_scaled",
    "simulate",
    "systematic_resample",
    "tail_probability",
    "tail_threshold",
]

# Each name is imported on first use, so that start-up pays only for what a program needs.
_SUBPACKAGES = ("comms", "plot", "radar")
_HOMES = {
    "files.arrays": ("read_array",),
    "files.fitted": ("ClutterFit", "fit_clutter"),
    "files.merging": ("merge",),
    "files.result": ("Result",),
    "files.saved": ("load",),
    "files.scenario": ("run",),
    "files.touchstone": ("read_touchstone",),
    "sampling.biasing": ("Scaling", "Translation"),
    "sampling.checks": ("InputError",),
    "sampling.estimate": ("Curve", "Estimate"),
    "sampling.mixture": ("Mixture",),
    "sampling.own_model": ("simulate",),
    "sampling.own_system": ("expectation", "tail_probability", "tail_threshold"),
    "sampling.proposals": ("Proposal", "Tilting"),
    "sampling.regeneration": ("regenerative",),
    "sampling.self_normalization": ("population_monte_carlo", "self_normalized"),
    "sampling.several_proposals": ("multiple_importance",),
    "sampling.sigma_scaling": ("sigma_scaled",),
    "sampling.weights": ("effective_sample_size", "pareto_tail_index", "systematic_resample"),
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
