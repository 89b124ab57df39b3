"""BPSK on AWGN by the classical methods: counting, translation and scaling."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..sampling.arrays import Array
from ..sampling.biasing import Scaling, Translation
from ..sampling.model import ModelSampler
from ..sampling.noise import Choices, Gaussian, Noise
from ..sampling.plan import Plan
from ..sampling.runner import Point


@dataclass(frozen=True, eq=False)
class BpskTrial:
    """Sends one bit and slices it, at each Eb/N0. The signal is scaled so that the noise has variance 1."""

    ebn0_db: Array

    def inputs(self) -> Mapping[str, Noise]:
        return {"bits": Choices((), 2), "noise": Gaussian()}

    def score(self, draws: Mapping[str, Array]) -> Array:
        symbols = 1 - 2 * draws["bits"]
        # The noise is measured along the sent symbol. It is symmetric, so this changes no probability,
        # and one shift then points at the boundary for both symbols.
        received = amplitude(self.ebn0_db)[:, None] + draws["noise"]
        received *= symbols
        return (received < 0) != draws["bits"].view(bool)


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
