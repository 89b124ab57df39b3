"""Closed forms of the false-alarm probability, for the scenes that have one."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from ..sampling.arrays import Array
from .clutter import Lognormal
from .laws import LogGamma
from .scene import Scene

Formula = Callable[[float], float]


def formula(scene: Scene) -> Formula | None:
    """The false-alarm probability as a function of the multiplier."""
    detector, pulse = scene.detector, scene.clutter.pulse_law()
    if scene.clutter.texture_law():
        return None
    if detector.type == "log-t":
        plain = isinstance(scene.clutter, Lognormal) and detector.pulses == 1
        return _log_t(detector.size) if plain and scene.uniform and not scene.log_gains.any() else None
    if pulse.base != LogGamma():
        return None
    # A cell's output is a power `slope` of an exponential variable.
    slope, gain = detector.exponent * pulse.slope, math.exp(scene.log_gains[0])
    group, *_ = detector.ways()[0]
    if scene.uniform and detector.pulses == 1 and detector.rank:
        return lambda multiplier: _ranks(
            detector.size,
            group.lowest,
            group.highest,
            (math.exp(min(math.log(gain * multiplier) / slope, 700))),
        )
    if slope != 1 or detector.logarithmic:
        return None
    if detector.type == "ca" and scene.uniform:
        looks = detector.pulses * detector.size
        return lambda multiplier: float(
            scipy.special.betainc(looks, detector.pulses, 1 / (1 + gain * multiplier / detector.size))
        )
    if detector.pulses > 1:
        return None
    if detector.type == "ca":
        return lambda multiplier: _quadratic_form(scene, multiplier)
    if not scene.uniform:
        return None
    if detector.type == "tm":
        return lambda multiplier: _ranks(detector.size, group.lowest, group.highest, gain * multiplier)
    return lambda multiplier: _sides(detector.sides, gain * multiplier, greater=detector.type == "go")


def _log_t(cells: int) -> Formula:
    """The statistic is Student's t with N − 1 degrees of freedom, times √((N + 1)/(N − 1))."""
    return lambda multiplier: float(
        scipy.special.stdtr(cells - 1, -multiplier * math.sqrt((cells - 1) / (cells + 1)))
    )


def _laplace(means: Array) -> float:
    """E[exp(−Σ X)] for independent exponentials with these means."""
    return math.exp(-np.log1p(means).sum())


def _ranks(cells: int, lowest: int, highest: int, multiplier: float) -> float:
    """The gaps between sorted exponentials are independent exponentials."""
    gap = np.arange(1, highest + 1)
    share = (highest - np.maximum(gap, lowest) + 1) / (highest - lowest + 1)
    return _laplace(multiplier * share / (cells - gap + 1))


def _sides(sides: tuple[int, int], multiplier: float, greater: bool) -> float:
    """For each side: E[exp(−T · its mean)], times the chance under that tilt that it sets the level."""
    total = 0.0
    for own, other in (sides, sides[::-1]):
        share = other / (own + other + multiplier)
        sets_level = (scipy.special.betainc if greater else scipy.special.betaincc)(other, own, share)
        total += (1 + multiplier / own) ** -own * float(sets_level)
    return total


def _quadratic_form(scene: Scene, multiplier: float) -> float:
    """test − T · mean is a Hermitian form with one positive eigenvalue."""
    weights = multiplier * np.exp(scene.log_gains) / scene.detector.size
    if not scene.correlated:
        return _laplace(weights)
    *negative, positive = np.sort(np.linalg.eigvals(scene.covariance * np.append(-weights, 1.0)).real)
    return _laplace(np.maximum(-np.array(negative), 0) / positive) if positive > 0 else 0.0


def root(falling: Formula, target: float, limits: tuple[float, float]) -> float | None:
    """The x at which `falling` equals `target`, if there is one within `limits`."""

    def miss(x: float) -> float:
        return math.log(max(falling(x), 5e-324) / target)

    return (
        float(scipy.optimize.brentq(miss, *limits, xtol=1e-13))
        if miss(limits[0]) > 0 > miss(limits[1])
        else None
    )
