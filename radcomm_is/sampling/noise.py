"""Noise generators: the random inputs that a model exposes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from .arrays import Array, Rng, row_sums, safe_log


class Noise(ABC):
    """A random input. A batch of it is an array of shape (count, *shape)."""

    shape: tuple[int, ...]

    @abstractmethod
    def draw(self, rng: Rng, count: int) -> Array: ...

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """log f(x), one number for each sample."""

    @abstractmethod
    def from_normal(self, u: Array) -> Array:
        """The batch that independent standard normals of the same shape stand for."""

    def log_shift_ratio(self, x: Array, shift: Array) -> Array:
        """log f(x) − log f(x − shift)."""
        return self.log_density(x) - self.log_density(x - shift)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def support(self) -> tuple[Array | float, Array | float]:
        return -math.inf, math.inf

    @property
    def spread(self) -> Array | float:
        """A typical deviation, which is the unit that a shift is tuned in."""
        return 1.0

    def jumps(self) -> list[Array | None]:
        """For each entry: the normal scores at which a discrete one changes value, or None."""
        return [None] * self.size


@dataclass(frozen=True)
class Gaussian(Noise):
    """Independent N(0, 1) entries."""

    shape: tuple[int, ...] = ()

    def draw(self, rng: Rng, count: int) -> Array:
        return rng.standard_normal((count, *self.shape))

    def log_density(self, x: Array) -> Array:
        return -0.5 * (row_sums(x * x) + self.size * math.log(2 * math.pi))

    def log_shift_ratio(self, x: Array, shift: Array) -> Array:
        return row_sums((shift / 2 - x) * shift)

    def from_normal(self, u: Array) -> Array:
        return u


@dataclass(frozen=True)
class Gamma(Noise):
    """Independent gamma entries of unit scale. Order 1 is the exponential."""

    shape: tuple[int, ...] = ()
    order: float = 1.0

    def draw(self, rng: Rng, count: int) -> Array:
        size = (count, *self.shape)
        return rng.standard_exponential(size) if self.order == 1 else rng.standard_gamma(self.order, size)

    def log_density(self, x: Array) -> Array:
        logs = -x if self.order == 1 else (self.order - 1) * safe_log(np.abs(x)) - x - math.lgamma(self.order)
        return row_sums(np.where(x < 0, -np.inf, logs))

    def from_normal(self, u: Array) -> Array:
        if self.order == 1:
            return -scipy.special.log_ndtr(-u)
        return gamma_quantile(self.order, u)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf


@dataclass(frozen=True)
class Choices(Noise):
    """Independent whole numbers below `count`, all equally likely."""

    shape: tuple[int, ...]
    count: int

    def draw(self, rng: Rng, count: int) -> Array:
        if self.count == 2:
            # NumPy draws truth values many times faster than numbers.
            return rng.integers(2, size=(count, *self.shape), dtype=bool).view(np.int8)
        return rng.integers(self.count, size=(count, *self.shape), dtype=np.int16)

    def log_density(self, x: Array) -> Array:
        return np.full(len(x), -self.size * math.log(self.count))

    def from_normal(self, u: Array) -> Array:
        return self._jumps.searchsorted(u)

    def jumps(self) -> list[Array | None]:
        return [self._jumps] * self.size

    @property
    def _jumps(self) -> Array:
        return scipy.special.ndtri(np.arange(1, self.count) / self.count)


def gamma_quantile(order: float, u: Array) -> Array:
    """The gamma variable whose normal score is u, accurate in both tails."""
    tail, upper = scipy.special.ndtr(-np.abs(u)), u > 0
    x = np.empty_like(tail)
    x[upper] = scipy.special.gammainccinv(order, tail[upper])
    x[~upper] = scipy.special.gammaincinv(order, tail[~upper])
    return x
