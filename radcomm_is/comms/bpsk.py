"""BPSK on AWGN: the model, its samplers and its closed form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ..sampling.arrays import Array
from ..sampling.biasing import Scaling, Translation
from ..sampling.model import ModelSampler
from ..sampling.noise import Bits, Gaussian, Noise
from ..sampling.plan import Plan
from ..sampling.runner import Point

METHODS = ("auto", "mc", "translation", "scaling", "exact")


@dataclass(frozen=True, eq=False)
class BpskTrial:
    """Sends one bit and slices it, at each Eb/N0. The signal is scaled so that the noise has variance 1."""

    ebn0_db: Array

    def inputs(self) -> Mapping[str, Noise]:
        return {"bits": Bits(), "noise": Gaussian()}

    def score(self, draws: Mapping[str, Array]) -> Array:
        symbols = 1 - 2 * draws["bits"].view(np.int8)
        # The noise is measured along the sent symbol. It is symmetric, so this changes no probability,
        # and one shift then points at the boundary for both symbols.
        received = amplitude(self.ebn0_db)[:, None] + draws["noise"]
        received *= symbols
        return (received < 0) != draws["bits"]


def amplitude(ebn0_db: Array | float) -> Array:
    """√(2·Eb/N0): the distance to the boundary, in standard deviations of the noise."""
    return np.sqrt(2 * 10 ** (np.asarray(ebn0_db) / 10))


def plan(ebn0_db: Array, point: Point) -> Plan:
    trial, distance = BpskTrial(ebn0_db), float(amplitude(ebn0_db[0]))
    if point.options.method == "mc":
        return Plan(ModelSampler(trial), "mc", counted=True)
    scaling = point.options.method == "scaling"
    biasing = Scaling(max(distance, 1.0), tune=True) if scaling else Translation(-distance, tune=True)
    return ModelSampler(trial, {"noise": biasing}).tuned_plan(point)


def exact_ber(ebn0_db: float) -> float:
    """Q(√(2·Eb/N0))."""
    return float(scipy.special.ndtr(-amplitude(ebn0_db)))


def exact_ebn0_db(ber: float) -> float | None:
    return 10 * math.log10(scipy.special.ndtri(ber) ** 2 / 2) if ber < 0.5 else None
