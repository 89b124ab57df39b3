"""A detector in its clutter, and what follows from the pair."""

import functools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array
from . import convolution
from .clutter import Clutter
from .detector import Cfar
from .laws import Affine, Law, LogGamma

NEPERS_PER_DB = math.log(10) / 10


@dataclass(frozen=True)
class Scene:
    detector: Cfar
    clutter: Clutter

    def __post_init__(self) -> None:
        if not isinstance(self.detector, Cfar):
            raise checks.refuse("detector", self.detector, 'a Cfar, such as Cfar("ca", cells=16, law="square")')
        if not isinstance(self.clutter, Clutter):
            raise checks.refuse("clutter", self.clutter, "a clutter, such as Rayleigh() or Weibull(shape=1.2)")
        powers, size = self.clutter.cell_power_db, self.detector.size
        if powers is not None and len(powers) != size:
            raise checks.InputError(f"cell_power_db has {len(powers)} values, and the window has {size} cells")
        if self.detector.guard is None and self.correlated:
            raise checks.InputError("guard is missing: with correlated cells it changes the answer. Give 0 for none")

    @cached_property
    def log_gains(self) -> Array:
        """What each window cell's power adds to the log of its output."""
        powers_db = np.array(self.clutter.cell_power_db or np.zeros(self.detector.size))
        return self.detector.exponent * NEPERS_PER_DB * powers_db

    @cached_property
    def correlated(self) -> bool:
        if self.clutter.correlation is None and self.clutter.window is None:
            return False
        return bool(np.triu(self.covariance, 1).any())

    @cached_property
    def covariance(self) -> Array:
        """The speckle's covariance: the window's cells, then the test cell."""
        positions = np.append(self.detector.offsets, 0)
        lags = positions[:, None] - positions
        correlations = self.clutter.lag_correlations(int(lags.max()) + 1)[np.abs(lags)]
        return np.where(lags < 0, correlations.conj(), correlations)

    @property
    def test_is_correlated(self) -> bool:
        return self.correlated and bool(self.covariance[-1, :-1].any())

    @property
    def gaussian_power(self) -> bool:
        """Whether a cell's output is the plain power of Gaussian speckle."""
        rayleigh = self.clutter.pulse_law() == Affine(LogGamma()) and self.clutter.texture_law() is None
        return rayleigh and self.detector.law == "square"

    @property
    def uniform(self) -> bool:
        """Whether the window's cells are independent and alike."""
        return not self.correlated and np.ptp(self.log_gains) == 0

    @cached_property
    def law(self) -> Law:
        """The law of the log of one cell's output, at the test cell's power."""
        clutter, detector = self.clutter, self.detector
        return cell_law(clutter.pulse_law(), clutter.texture_law(), detector.law, detector.exponent, detector.pulses)

    def window_at(self, scores: Array) -> Array:
        """Independent cells' log outputs, in rows, from normal scores of shape (samples, cells)."""
        return self.law.table(np.ascontiguousarray(scores.T)) + self.log_gains[:, None]

    def conventions(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.detector.conventions(), self.clutter.conventions())))


@functools.lru_cache(maxsize=64)
def cell_law(pulse: Affine, texture: Law | None, law: str | None, exponent: float, pulses: int) -> Law:
    if texture is not None:
        return convolution.product(cell_law(pulse, None, law, exponent, pulses), Affine(texture, exponent))
    if law == "log":
        return Affine(convolution.repeated(convolution.product, pulse, pulses), 1 / pulses)
    output = Affine(pulse.base, exponent * pulse.slope, exponent * pulse.offset)
    if output.base == LogGamma() and output.slope == 1:
        return Affine(LogGamma(pulses), 1.0, output.offset)
    return convolution.repeated(convolution.total, output, pulses)
