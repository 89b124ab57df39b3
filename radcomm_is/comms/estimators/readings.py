"""What a decoder reads of a symbol that was sent as +1, and how those readings can favour a wrong path.

A path beats the sent one when the readings sum to less than zero where the two differ. Tilted readings have the
density p(m) · exp(−slope · m) / factor. Their mean is zero, and factor^d is the Chernoff bound on d of them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy

from radcomm_is.common.arrays import Array, Rng, normalized, safe_log
from radcomm_is.common.normals import quick_normals
from radcomm_is.comms.codes.quantizer import Quantizer


class Tiltable(Protocol):
    """Readings that can be tilted by a factor, whose mean is `factor`. That is all that the event mixture needs."""

    @property
    def quantizer(self) -> Quantizer: ...

    @property
    def factor(self) -> float: ...

    def ordinary(self, rng: Rng, shape: tuple[int, ...]) -> Array: ...

    def tilted_on(self, rng: Rng, ones: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Readings that are tilted where `ones` is true, and a function that gives the factors in chosen rows."""


@dataclass(frozen=True)
class Readings(ABC):
    """Of amplitudes of +1 in noise of deviation `sigma`, behind a `quantizer`."""

    quantizer: Quantizer
    sigma: float

    @property
    @abstractmethod
    def slope(self) -> float:
        """The tilt that brings their mean to zero."""

    @property
    @abstractmethod
    def factor(self) -> float:
        """E exp(−slope · m), which for soft readings is the Bhattacharyya factor."""

    def ordinary(self, rng: Rng, shape: tuple[int, ...]) -> Array:
        return self.quantizer.read(1 + np.float32(self.sigma) * quick_normals(rng, shape))

    def tilted_on(self, rng: Rng, ones: Array) -> tuple[Array, Callable[[Array], Array]]:
        read = self.ordinary(rng, ones.shape)
        read[ones] = self.tilted(rng, int(np.count_nonzero(ones)))
        return read, lambda rows: np.exp(-self.slope * read[rows].astype(float))

    @abstractmethod
    def tilted(self, rng: Rng, count: int) -> Array:
        """Readings under the tilt."""

    @abstractmethod
    def log_losses(self, distances: int) -> Array:
        """The log probability that a path at each distance, from 0, beats the sent one."""

    @abstractmethod
    def losing(self, rng: Rng, distances: Array) -> Array:
        """For each distance in turn, that many readings, given that they sum to less than zero."""


@dataclass(frozen=True)
class SoftReadings(Readings):
    @property
    def slope(self) -> float:
        return self.sigma**-2

    @property
    def factor(self) -> float:
        return math.exp(-self.slope / 2)

    def tilted(self, rng: Rng, count: int) -> Array:
        return self.sigma * rng.standard_normal(count)

    def log_losses(self, distances: int) -> Array:
        return scipy.special.log_ndtr(-np.sqrt(np.arange(distances)) / self.sigma)

    def losing(self, rng: Rng, distances: Array) -> Array:
        """The mean of Gaussian readings is independent of their spread about it, so only the mean is conditioned."""
        log_tails = self.log_losses(distances.max() + 1)[distances] - rng.standard_exponential(len(distances))
        means = 1 + self.sigma * scipy.special.ndtri_exp(log_tails) / np.sqrt(distances)
        spread = self.tilted(rng, distances.sum())
        return spread + np.repeat(means - _sums(spread, distances) / distances, distances)


@dataclass(frozen=True)
class QuantizedReadings(Readings):
    @cached_property
    def values(self) -> Array:
        cells = 2 ** (self.quantizer.bits or 1)
        return np.arange(1 - cells, cells, 2)

    @cached_property
    def chances(self) -> Array:
        edges = (self.values[1:] - 1) * self.quantizer.clip / len(self.values)
        scores = np.concatenate([[-np.inf], (edges - 1) / self.sigma, [np.inf]])
        # Each cell is taken from its own tail, where the difference keeps its digits.
        from_below = np.diff(scipy.special.ndtr(scores))
        from_above = -np.diff(scipy.special.ndtr(-scores))
        return np.where(scores[:-1] < 0, from_below, from_above)

    @cached_property
    def slope(self) -> float:
        return float(scipy.optimize.brentq(lambda slope: self._tilted_chances(slope) @ self.values, -1, 400))

    @cached_property
    def factor(self) -> float:
        return float(np.exp(safe_log(self.chances) - self.slope * self.values).sum())

    def tilted(self, rng: Rng, count: int) -> Array:
        return rng.choice(self.values, count, p=self._tilted_chances(self.slope))

    def log_losses(self, distances: int) -> Array:
        below = self._sums_below(distances)
        return safe_log(below[:, below.shape[1] // 2])

    def losing(self, rng: Rng, distances: Array) -> Array:
        """Each reading is drawn given that the rest can still lose. They come with their jitter."""
        below = self._sums_below(int(distances.max()))
        readings = np.empty(distances.sum())
        starts = distances.cumsum() - distances
        # The column of `below` under which the readings still to come must sum.
        room = np.full(len(distances), below.shape[1] // 2)
        for index in range(distances.max()):
            live = np.flatnonzero(distances > index)
            rest_loses = below[distances[live, None] - index - 1, room[live, None] - self.values]
            cumulative = (rest_loses * self.chances).cumsum(axis=1)
            tickets = (1 - rng.random((len(live), 1))) * cumulative[:, -1:]
            drawn = self.values[(cumulative < tickets).sum(axis=1)]
            readings[starts[live] + index] = drawn
            room[live] -= drawn
        # A tie was drawn at half its probability, as one that the jitter decides against the sent path.
        jitter = self.quantizer.jittered(np.zeros_like(readings), rng)
        wins_tie = (_sums(readings, distances) == 0) & (_sums(jitter, distances) > 0)
        return readings + np.where(np.repeat(wins_tie, distances), -jitter, jitter)

    def _tilted_chances(self, slope: float) -> Array:
        return normalized(safe_log(self.chances) - slope * self.values)

    def _sums_below(self, counts: int) -> Array:
        """[j, middle + v] is the probability that j readings sum to less than v, with half of a tie."""
        top = self.values[-1]
        by_value = np.zeros(2 * top + 1)
        by_value[::2] = self.chances
        rows = [np.heaviside(np.arange(-counts * top, counts * top + 1), 0.5)]
        for _ in range(counts - 1):
            padded = np.concatenate([np.zeros(top), rows[-1], np.ones(top)])
            rows.append(np.convolve(padded, by_value, "valid"))
        return np.array(rows)


def readings_of(quantizer: Quantizer, sigma: float) -> Readings:
    return SoftReadings(quantizer, sigma) if quantizer.bits is None else QuantizedReadings(quantizer, sigma)


def _sums(values: Array, sizes: Array) -> Array:
    """Of consecutive groups."""
    return np.add.reduceat(values, sizes.cumsum() - sizes)
