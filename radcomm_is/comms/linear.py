"""Samplers for links with no recursion: AWGN, fading, ISI and linear equalizers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..sampling.arrays import Array, Rng, log_sum_exp
from ..sampling.histograms import Lottery
from ..sampling.tally import Scores
from .borders import Borders, TiltedInterference
from .channels import Fading
from .link import Operation

# Gains whose share of the errors is this many nats below the peak are left out.
NEGLIGIBLE_NATS = 32.0


def tilted(operation: Operation, strength: float = 1.0) -> TiltedInterference:
    return TiltedInterference(
        operation.link.constellation, operation.receiver.residual, operation.slicer_sigma, strength
    )


def _costs(operation: Operation, sent: Array, offsets: Array) -> Array:
    constellation = operation.link.constellation
    return operation.costs[sent, constellation.nearest(constellation.symbols[sent] + offsets)]


@dataclass(frozen=True, eq=False)
class SlicerSampler:
    operation: Operation
    interference: TiltedInterference
    shifts: bool

    @property
    def width(self) -> int:
        return len(self.interference.residual) + 8

    def draw(self, rng: Rng, count: int) -> Scores:
        drawn, noise, log_weights = (self.interference.shifted if self.shifts else self.interference.crossing)(
            rng, count
        )
        return Scores.weighted(_costs(self.operation, drawn.sent, drawn.interference + noise), log_weights)


@dataclass(frozen=True, eq=False)
class FadingSampler:
    """Draws the combined gain in proportion to the errors that it causes, be they from fades or from noise."""

    operation: Operation
    fading: Fading

    width = 8

    def draw(self, rng: Rng, count: int) -> Scores:
        edges, log_masses, lottery = self._gains
        bins, step = lottery.draw(rng, np.zeros(count, dtype=np.intp)), edges[1] - edges[0]
        log_gains = edges[bins] + step * rng.random(count)
        sent = rng.integers(len(self._borders.distances), size=count)
        sigmas = self.operation.sigma * np.exp(-log_gains / 2)
        noise, log_weights = self._borders.crossing_noise(rng, sent, np.zeros(count), sigmas)
        log_weights += self.fading.log_pdf(log_gains) + math.log(step) - log_masses[bins]
        return Scores.weighted(_costs(self.operation, sent, noise), log_weights)

    @cached_property
    def _borders(self) -> Borders:
        return Borders.of(self.operation.link.constellation)

    @cached_property
    def _gains(self) -> tuple[Array, Array, Lottery]:
        nearest = self._borders.distances.min() / self.operation.sigma
        edges = np.array([-80 - 2 * max(math.log(nearest), 0), 5 + math.log(self.fading.branches)])
        for _ in range(3):
            edges = np.linspace(edges[0], edges[-1], 2001)
            middles = (edges[1:] + edges[:-1]) / 2
            logs = self.fading.log_pdf(middles) + scipy.special.log_ndtr(-nearest * np.exp(middles / 2))
            kept = np.flatnonzero(logs > logs.max() - NEGLIGIBLE_NATS)
            span = slice(max(kept[0] - 1, 0), kept[-1] + 2)
            edges, logs = edges[span.start : span.stop + 1], logs[span]
        # Flattened a little, because the farther borders count too.
        log_masses = 0.9 * logs - log_sum_exp(0.9 * logs)
        return edges, log_masses, Lottery(log_masses)
