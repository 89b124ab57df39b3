"""A user's frozen `scipy.stats` distributions, as one noise generator."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from . import checks
from .arrays import Array, Rng
from .marginals import Continuous, Discrete, Marginal
from .noise import Noise

MAX_INPUTS = 5000
ALLOWED = "frozen scipy.stats distributions, such as [stats.norm(), stats.expon(scale=2)], or a multivariate_normal"


class Correlated:
    """A multivariate normal, with the methods of a `Marginal` on rows of several columns."""

    jumps = None

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        variances, directions = np.linalg.eigh(frozen.cov)
        # The symmetric root keeps each input close to its own normal score.
        self._root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T

    def from_normal(self, u: Array) -> Array:
        return self.frozen.mean + u @ self._root

    def log_density(self, x: Array) -> Array:
        return np.reshape(self.frozen.logpdf(x), (-1, 1)) if len(x) else x


@dataclass(frozen=True, eq=False)
class Distributions(Noise):
    """Independent blocks of columns. Columns that share a distribution are worked on together."""

    shape: tuple[int, ...]
    blocks: tuple[tuple[Marginal | Correlated, Array], ...]

    @classmethod
    def of(cls, name: str, given: Any, *, scalar: bool = False) -> "Distributions":
        """With `scalar`, a single univariate distribution gives batches of shape (count,)."""
        items: Sequence[Any] = list(given) if checks.is_sequence(given) else [given]
        if not 0 < len(items) <= MAX_INPUTS:
            raise checks.refuse(name, given, f"from 1 to {MAX_INPUTS} {ALLOWED}")
        blocks: dict[Any, tuple[Marginal | Correlated, list[int]]] = {}
        size = 0
        for item in items:
            key = _identity(name, item) or size
            if key not in blocks:
                blocks[key] = _block(name, item), []
            width = item.dim if isinstance(blocks[key][0], Correlated) else 1
            blocks[key][1].extend(range(size, size + width))
            size += width
        shape = () if scalar and size == 1 and not checks.is_sequence(given) else (size,)
        return cls(shape, tuple((block, np.array(columns)) for block, columns in blocks.values()))

    def draw(self, rng: Rng, count: int) -> Array:
        return self.from_normal(rng.standard_normal((count, *self.shape)))

    def from_normal(self, u: Array) -> Array:
        rows = u.reshape(len(u), self.size)
        if len(self.blocks) == 1:
            return self.blocks[0][0].from_normal(rows).reshape(u.shape)
        x = np.empty(rows.shape)
        for block, columns in self.blocks:
            x[:, columns] = block.from_normal(rows.take(columns, axis=1))
        return x

    def log_density(self, x: Array) -> Array:
        rows = x.reshape(len(x), self.size)
        return np.sum([block.log_density(rows[:, columns]).sum(axis=1) for block, columns in self.blocks], axis=0)

    @cached_property
    def support(self) -> tuple[Array, Array]:
        bounds = np.empty((self.size, 2))
        for block, columns in self.blocks:
            bounds[columns] = (-np.inf, np.inf) if isinstance(block, Correlated) else block.frozen.support()
        return bounds[:, 0].reshape(self.shape), bounds[:, 1].reshape(self.shape)

    @cached_property
    def spread(self) -> Array:
        low, high = self.from_normal(np.multiply.outer([-1.0, 1.0], np.ones(self.shape)))
        return np.where(high > low, (high - low) / 2, 1.0)

    def jumps(self) -> list[Array | None]:
        by_column = {column: block.jumps for block, columns in self.blocks for column in columns.tolist()}
        return [by_column[column] for column in range(self.size)]


def _identity(name: str, item: Any) -> Any:
    """Equal for univariate distributions that are the same, and None for a multivariate normal."""
    if type(item).__name__ == "multivariate_normal_frozen":
        return None
    if not isinstance(getattr(item, "dist", None), scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        unfrozen = isinstance(item, scipy.stats.rv_continuous | scipy.stats.rv_discrete)
        hint = " Freeze it with its parameters, as in stats.norm(0, 1)" if unfrozen else ""
        raise checks.InputError(f"{name} must be {ALLOWED}, not a {type(item).__name__}.{hint}")
    family = item.dist
    if any(np.ndim(value) for value in (*item.args, *item.kwds.values())):
        raise checks.InputError(f"{name} holds a {family.name} with array parameters: give one for each input")
    # A distribution that the user made may share its name with another.
    if not isinstance(getattr(scipy.stats, family.name, None), type(family)):
        return ("own", id(item))
    return (
        family.name,
        tuple(map(float, item.args)),
        tuple(sorted((k, float(v)) for k, v in item.kwds.items())),
    )


def _block(name: str, item: Any) -> Marginal | Correlated:
    if not hasattr(item, "dist"):
        return Correlated(item)
    with np.errstate(all="ignore"):
        if np.isnan(item.support()).any():
            raise checks.InputError(f"{name} holds a {item.dist.name} whose parameters are not valid")
    return Discrete(item) if isinstance(item.dist, scipy.stats.rv_discrete) else Continuous(item)
