"""Biasings for a user's own distributions: tilting, any other proposal, and one for each input."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from . import checks
from .arrays import Array, Rng, log_sum_exp, normalized
from .biasing import Biasing, Unbiased, nudge_each, offset, per_entry
from .distributions import Correlated, Distributions
from .fields import Checked, Option
from .marginals import MAX_SCORE, Discrete, Marginal
from .noise import Noise
from .normal_bins import NormalBins

TILT_STEP = 1 / 32


@dataclass(frozen=True)
class Tilting(Checked, Biasing):
    """f*(x) ∝ exp(theta · x) · f(x), for independent inputs. With `tune`, `theta` is where tuning starts.

    A continuous input is tilted in steps of 1/32 in its normal score, and weighted by exactly those steps.
    """

    theta: Annotated[float | Sequence[float], Option(checks.one_or_list(checks.finite), "The tilt.")]
    tune: bool = field(default=False, kw_only=True)

    method = "tilting"

    def draw(self, noise: Noise, rng: Rng, count: int) -> Array:
        x = np.empty((count, noise.size))
        for marginal, columns, log_tilts in self._tilts(noise):
            bins = _steps(marginal)[0]
            u = bins.draw(bins.log_masses + log_tilts, rng, count * len(columns))
            x[:, columns] = marginal.from_normal(u).reshape(count, -1)
        return x.reshape(count, *noise.shape)

    def log_density(self, noise: Noise, x: Array) -> Array:
        return noise.log_density(x) - self.log_ratio(noise, x)

    def log_ratio(self, noise: Noise, x: Array) -> Array:
        rows, logs = x.reshape(len(x), noise.size), np.zeros(len(x))
        for marginal, columns, log_tilts in self._tilts(noise):
            logs -= log_tilts[_steps(marginal)[1].searchsorted(rows[:, columns])].sum(axis=1)
        return logs

    def covers(self, noise: Noise) -> bool:
        for marginal, _, log_tilts in self._tilts(noise):
            bins, _, values = _steps(marginal)
            for end, bound in zip(values[[0, -1]], marginal.frozen.support(), strict=True):
                if np.isinf(bound) and normalized(bins.log_masses + log_tilts)[values == end].sum() > 1e-9:
                    raise checks.InputError(
                        f"theta = {self.theta} is too strong for the tail of a {marginal.frozen.dist.name} input: "
                        "exp(theta · x) has no mean there. Use a smaller theta, a Scaling or a Proposal"
                    )
        return True

    def parameters(self) -> dict[str, Any]:
        return {"theta": self.theta}

    def freedom(self, noise: Noise) -> int:
        return np.size(self.theta) if self.tune else 0

    def nudged(self, noise: Noise, step: Array) -> Self:
        return dataclasses.replace(self, theta=offset(self.theta, step, 1 / noise.spread))

    def bolder(self) -> Self:
        return dataclasses.replace(self, theta=np.multiply(self.theta, 1.25).tolist()) if self.tune else self

    def _tilts(self, noise: Noise) -> Iterator[tuple[Marginal, Array, Array]]:
        """Each set of columns that share a marginal and a theta, with log(f*/f) in each of its bins."""
        thetas = np.broadcast_to(per_entry("theta", self.theta, noise), noise.shape).ravel()
        for marginal, columns in _independent(noise, "Tilting"):
            bins, _, values = _steps(marginal)
            for theta in np.unique(thetas[columns]):
                logs = theta * values
                yield marginal, columns[thetas[columns] == theta], logs - log_sum_exp(logs + bins.log_masses)


@functools.lru_cache(maxsize=1024)
def _steps(marginal: Marginal) -> tuple[NormalBins, Array, Array]:
    """Bins in normal score, their edges in x, and the x that stands for each."""
    if isinstance(marginal, Discrete):
        return NormalBins(marginal.jumps), (marginal.values[1:] + marginal.values[:-1]) / 2, marginal.values
    scores = np.arange(-MAX_SCORE, MAX_SCORE, TILT_STEP)
    edges, kept = np.unique(np.maximum.accumulate(marginal.from_normal(scores)), return_index=True)
    edges = np.clip(edges, -1e150, 1e150)
    return (
        NormalBins(scores[kept]),
        edges,
        np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]]),
    )


def _independent(noise: Noise, user: str) -> list[tuple[Marginal, Array]]:
    blocks = noise.blocks if isinstance(noise, Distributions) else ()
    marginals = [(block, columns) for block, columns in blocks if not isinstance(block, Correlated)]
    if not marginals or len(marginals) < len(blocks):
        raise checks.InputError(f"{user} needs independent inputs. For correlated normals, use one Translation")
    return marginals


@dataclass(frozen=True)
class Proposal(Biasing):
    """f* is another frozen distribution, stretched by `scale` and then moved by `shift`.

    Give one distribution for all inputs, a list with one for each, or a multivariate normal. `tune` tunes
    the scale, and the shift too if the proposal is unbounded.
    """

    distribution: Any
    tune: bool = field(default=False, kw_only=True)
    shift: float = field(default=0.0, kw_only=True)
    scale: float = field(default=1.0, kw_only=True)
    _source: Any = field(default=None, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        checks.finite("shift", self.shift)
        checks.positive("scale", self.scale)
        if self._source is None:
            object.__setattr__(self, "_source", Distributions.of("Proposal", self.distribution))
        if (self.tune or self.shift or self.scale != 1) and any(j is not None for j in self._source.jumps()):
            raise checks.InputError("a discrete Proposal cannot be moved or tuned: tune a Tilting instead")

    def draw(self, noise: Noise, rng: Rng, count: int) -> Array:
        x = self._source.draw(rng, count * noise.size // self._source.size).reshape(count, *noise.shape)
        return self.shift + self.scale * x

    def log_density(self, noise: Noise, x: Array) -> Array:
        logs = self._source.log_density(((x - self.shift) / self.scale).reshape(-1, self._source.size))
        return logs.reshape(len(x), noise.size // self._source.size).sum(axis=1) - noise.size * np.log(self.scale)

    def covers(self, noise: Noise) -> bool:
        if self._source.size not in (1, noise.size):
            raise checks.InputError(f"Proposal has {self._source.size} distributions for {noise.size} inputs")
        discrete = [np.array([jumps is not None for jumps in each.jumps()]) for each in (noise, self._source)]
        if np.any(discrete[0] != discrete[1]):
            raise checks.InputError("a Proposal must be discrete where the input is, and continuous where it is")
        low, high = (self.shift + self.scale * bound for bound in self._source.support)
        if not np.all((low <= noise.support[0]) & (high >= noise.support[1])):
            return False
        # Bounds do not show holes, such as values that a discrete proposal skips.
        probes = noise.from_normal(np.multiply.outer(np.linspace(-5, 5, 401), np.ones(noise.shape)))
        return not (discrete[0].any() and np.isneginf(self.log_density(noise, probes)).any())

    def parameters(self) -> dict[str, Any]:
        return {"scale": self.scale, "shift": self.shift}

    def freedom(self, noise: Noise) -> int:
        return (1 + bool(np.isinf(self._source.support).all())) * self.tune

    def nudged(self, noise: Noise, step: Array) -> Self:
        shift = offset(self.shift, step[1:], self.scale * self._source.spread) if len(step) > 1 else self.shift
        return dataclasses.replace(self, scale=self.scale * float(np.exp(step[0])), shift=shift)

    def bolder(self) -> Self:
        return dataclasses.replace(self, scale=1.5 * self.scale) if self.tune else self


@dataclass(frozen=True)
class PerInput(Biasing):
    """One biasing for each column. Users write it as a list."""

    parts: tuple[Biasing, ...]

    @cached_property
    def method(self) -> str:  # type: ignore[override]
        return "+".join(dict.fromkeys(part.method for part in self.parts if part.method != "mc")) or "mc"

    def draw(self, noise: Noise, rng: Rng, count: int) -> Array:
        x = np.hstack([part.draw(column, rng, count) for part, column in self._pairs(noise)])
        return x.reshape(count, *noise.shape)

    def log_density(self, noise: Noise, x: Array) -> Array:
        columns = np.hsplit(x.reshape(len(x), noise.size), noise.size)
        return np.sum([p.log_density(n, own) for (p, n), own in zip(self._pairs(noise), columns, strict=True)], axis=0)

    def covers(self, noise: Noise) -> bool:
        if len(self.parts) != noise.size:
            raise checks.InputError(f"biasing has {len(self.parts)} entries for {noise.size} inputs")
        return all(part.covers(column) for part, column in self._pairs(noise))

    def parameters(self) -> dict[str, Any]:
        return {f"{i}.{key}": value for i, part in enumerate(self.parts) for key, value in part.parameters().items()}

    def freedom(self, noise: Noise) -> int:
        return sum(part.freedom(column) for part, column in self._pairs(noise))

    def nudged(self, noise: Noise, step: Array) -> Self:
        return dataclasses.replace(self, parts=tuple(nudge_each(self._pairs(noise), step)))

    def bolder(self) -> Self:
        return dataclasses.replace(self, parts=tuple(part.bolder() for part in self.parts))

    def _pairs(self, noise: Noise) -> list[tuple[Biasing, Noise]]:
        return list(zip(self.parts, _columns(noise), strict=True))


@functools.lru_cache(maxsize=16)
def _columns(noise: Noise) -> list[Noise]:
    by_column: dict[int, Noise] = {}
    for marginal, columns in _independent(noise, "A list of biasings"):
        by_column |= dict.fromkeys(columns.tolist(), Distributions((1,), ((marginal, np.array([0])),)))
    return [by_column[column] for column in range(noise.size)]


def as_biasing(name: str, value: Any) -> Biasing:
    """What a user means by None, a list, or a bare distribution."""
    if value is None:
        return Unbiased()
    if isinstance(value, Biasing):
        return value
    if checks.is_sequence(value):
        return PerInput(checks.list_of(as_biasing)(name, value))
    if hasattr(value, "rvs"):
        return Proposal(value)
    raise checks.refuse(name, value, "a Translation, Scaling, Tilting, Proposal or Mixture, or a list of them")
