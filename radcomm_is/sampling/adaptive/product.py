"""Independent inputs, each with a histogram of its own.

This serves events with more regions than any mixture could list, such as 9 of 50 coins falling heads.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng
from ..normal_bins import NormalBins

STEP, REACH = 0.25, 12.0
# The shares of the points, worst served first, at which they are split into classes.
CLASS_CUTS = (0.12, 0.35, 0.7)
CONTINUOUS = NormalBins(np.arange(-REACH, REACH + STEP, STEP))


@dataclass(frozen=True, eq=False)
class Product:
    """Blocks of columns that share their bins, each with log(q / φ) for every column and bin."""

    blocks: tuple[tuple[NormalBins, Array, Array], ...]

    def draw(self, rng: Rng, count: int) -> Array:
        u = np.empty((sum(len(columns) for _, columns, _ in self.blocks), count))
        for bins, columns, boosts in self.blocks:
            for column, boost in zip(columns, boosts, strict=True):
                u[column] = bins.draw(bins.log_masses + boost, rng, count)
        return u.T

    def log_boost(self, u: Array) -> Array:
        return np.sum(
            [boosts.take(_cells(bins, u[:, columns])).sum(axis=1) for bins, columns, boosts in self.blocks],
            axis=0,
        )


def fit_classes(u: Array, jumps: list[Array | None], whole: Product) -> list[Product]:
    """A product for each class of points. Their mixture can hold what one cannot: inputs that move together."""
    boost = whole.log_boost(u)
    labels = np.quantile(boost, CLASS_CUTS).searchsorted(boost)
    for _ in range(3):
        classes = [fit_product(u[labels == label], jumps) for label in np.unique(labels)]
        labels = np.argmax([product.log_boost(u) for product in classes], axis=0)
    return classes


def fit_product(u: Array, jumps: list[Array | None]) -> Product:
    alike: dict[int, list[int]] = {}
    for column, own in enumerate(jumps):
        alike.setdefault(id(own), []).append(column)
    blocks = []
    for columns in alike.values():
        bins = _bins(jumps[columns[0]])
        counts = np.bincount(_cells(bins, u[:, columns]).ravel(), minlength=len(columns) * len(bins.log_masses))
        masses = _masses(counts.reshape(len(columns), -1), np.exp(bins.log_masses), u.shape[1])
        blocks.append((bins, np.array(columns), np.log(masses) - bins.log_masses))
    return Product(tuple(blocks))


def _bins(jumps: Array | None) -> NormalBins:
    """A discrete input's bins end where its value changes, so the noise within a value stays unbiased."""
    if jumps is None:
        return CONTINUOUS
    jumps = jumps[np.abs(jumps) < REACH]
    return NormalBins(jumps[np.unique(np.floor(jumps / STEP), return_index=True)[1]])


def _cells(bins: NormalBins, u: Array) -> Array:
    """Each entry's index into a table of columns by bins."""
    if bins is CONTINUOUS:
        found = np.clip((u + REACH) / STEP + 1, 0, len(bins.edges)).astype(np.intp)
    else:
        found = bins.edges.searchsorted(u)
    return found + np.arange(u.shape[1]) * len(bins.log_masses)


def _masses(counts: Array, original: Array, dimension: int) -> Array:
    """For each column the simplest histogram that explains it: the original, a pooled one, or its own."""

    def smoothed(counts: Array) -> Array:
        padded = np.pad(counts, [(0, 0), (1, 1)])
        # Each neighbour lends about one point, so that an unvisited bin next to the event is not starved.
        lent = counts + np.minimum(padded[:, 2:] + padded[:, :-2], 1)
        defence = 0.2 / (dimension + 4)
        return (1 - defence) * lent / lent.sum(axis=1, keepdims=True) + defence * original

    own = smoothed(counts)
    allowance = 2.0 * np.count_nonzero(counts, axis=1)

    def explains(masses: Array) -> Array:
        return (counts * (np.log(own) - np.log(masses))).sum(axis=1) < allowance

    together = smoothed(counts.sum(axis=0, keepdims=True))
    idle = explains(original) & ((counts * (np.log(together) - np.log(original))).sum(axis=1) < 0)
    # Pool only the typical columns, so that an odd one out does not spoil the rest.
    misfit = np.where(idle, np.inf, (counts * (np.log(own) - np.log(together))).sum(axis=1))
    typical = misfit <= 2 * max(np.median(misfit[~idle]), 0) if not idle.all() else idle
    pooled = smoothed(counts[typical].sum(axis=0, keepdims=True))
    return np.where(idle[:, None], original, np.where(explains(pooled)[:, None], pooled, own))
