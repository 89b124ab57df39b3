"""Models, and the sampler that joins one to its biasings."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from . import checks
from .arrays import Array, Rng
from .biasing import Biasing, nudge_each
from .noise import Noise
from .tally import Scores


class Model(Protocol):
    """A system that exposes its random inputs, and knows nothing of biasing."""

    def inputs(self) -> Mapping[str, Noise]: ...

    def score(self, draws: Mapping[str, Array]) -> Array:
        """What happens in each sample: an error, a detection, or their probability given the draws.

        Several rows score the same draws at several settings, such as thresholds.
        """


@dataclass(frozen=True)
class ModelSampler:
    """Runs a model with some inputs biased. With none biased, it is plain counting."""

    model: Model
    biasings: Mapping[str, Biasing] = field(default_factory=dict)
    counts_evaluations: bool = False

    @property
    def width(self) -> int:
        return max(noise.size for noise in self.model.inputs().values())

    def draw(self, rng: Rng, count: int) -> Scores:
        draws, values = self.hits(self.draw_inputs(rng, count))
        log_weights = self.log_ratio(draws) if self.biasings else None
        return Scores.weighted(values, log_weights, count=count, evaluations=count * self.counts_evaluations)

    def draw_inputs(self, rng: Rng, count: int) -> dict[str, Array]:
        return {
            name: self.biasings[name].draw(noise, rng, count)
            if name in self.biasings
            else noise.draw(rng, count)
            for name, noise in self.model.inputs().items()
        }

    def hits(self, draws: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
        """The biased inputs and the scores of the samples that score. No others need a weight."""
        values = np.atleast_2d(self.model.score(draws))
        scored = np.flatnonzero(values[0] if len(values) == 1 else values.any(axis=0))
        return {name: draws[name].take(scored, axis=0) for name in self.biasings}, values.take(scored, axis=1)

    def log_ratio(self, draws: Mapping[str, Array]) -> Array:
        inputs = self.model.inputs()
        first, *rest = (
            biasing.log_ratio(inputs[name], draws[name]) for name, biasing in self.biasings.items()
        )
        return sum(rest, first)

    def log_proposal(self, draws: Mapping[str, Array]) -> Array:
        inputs = self.model.inputs()
        return np.sum(
            [part.log_density(inputs[name], draws[name]) for name, part in self.biasings.items()], axis=0
        )

    def covers(self) -> bool:
        return all(biasing.covers(noise) for biasing, noise in self._pairs())

    def require_cover(self) -> None:
        if not self.covers():
            raise checks.InputError(
                "biasing never draws some values that the input can take, so it may lose part of the event, "
                "and no diagnostic on the weights would show it. Shifting a one-sided input does this, and so "
                "does a proposal with a smaller support. Use Tilting, a Scaling of a positive input, or a "
                "Proposal with the input's whole support"
            )

    def parameters(self) -> dict[str, object]:
        prefixed = len(self.biasings) > 1
        return {
            f"{name}.{key}" if prefixed else key: value
            for name, biasing in self.biasings.items()
            for key, value in biasing.parameters().items()
        }

    @property
    def freedom(self) -> int:
        return sum(biasing.freedom(noise) for biasing, noise in self._pairs())

    def nudged(self, step: Array) -> Self:
        moved = nudge_each(self._pairs(), step)
        return dataclasses.replace(self, biasings=dict(zip(self.biasings, moved, strict=True)))

    def bolder(self) -> Self:
        return dataclasses.replace(
            self, biasings={name: part.bolder() for name, part in self.biasings.items()}
        )

    def _pairs(self) -> list[tuple[Biasing, Noise]]:
        inputs = self.model.inputs()
        return [(biasing, inputs[name]) for name, biasing in self.biasings.items()]
