"""A proposal of any shape: a mixture in which each part draws every entry from a histogram."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, Rng, log_sum_exp


@dataclass(frozen=True, eq=False)
class HistogramMixture:
    """Draws the bin of each entry. Part j gives entry i bin b with probability masses[j, kinds[i], b]."""

    shares: Array
    log_masses: Array
    kinds: Array

    def draw(self, rng: Rng, count: int) -> Array:
        """Bins, in an array of shape (entries, count)."""
        parts, kinds, bins = self.log_masses.shape
        part = np.repeat(np.arange(parts), rng.multinomial(count, self.shares))
        histogram = part * kinds + self.kinds[:, None]
        # Histogram h owns the stretch from h to h + 1 of one long cumulative sum.
        found = self._cumulative.searchsorted(histogram + rng.random(histogram.shape), side="right")
        return np.minimum(found - histogram * bins, bins - 1)

    def log_mass(self, bins: Array) -> Array:
        """The whole mixture's log probability of each column of bins."""
        logs = np.tile(np.log(self.shares), (bins.shape[1], 1))
        for kind, entry_bins in zip(self.kinds, bins, strict=True):
            logs += self._by_bin[kind].take(entry_bins, axis=0)
        return log_sum_exp(np.ascontiguousarray(logs.T), axis=0)

    @cached_property
    def _cumulative(self) -> Array:
        sums = np.exp(self.log_masses).cumsum(axis=2).reshape(-1, self.log_masses.shape[2])
        return (sums / sums[:, -1:] + np.arange(len(sums))[:, None]).ravel()

    @cached_property
    def _by_bin(self) -> Array:
        return np.ascontiguousarray(self.log_masses.transpose(1, 2, 0))
