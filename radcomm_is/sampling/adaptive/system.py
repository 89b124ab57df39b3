"""A model seen from standard normal space, where every problem looks alike."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from radcomm_is.common.arrays import Array, safe_log
from radcomm_is.sampling.inputs.model import Guided, HasFailureModes
from radcomm_is.sampling.inputs.noise import Noise
from radcomm_is.sampling.runner.point import Point


@dataclass(frozen=True)
class Particles:
    """Points of normal space, with the model's guide and the log of its first score's size at each."""

    u: Array
    guide: Array
    log_score: Array

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Array | slice) -> "Particles":
        return Particles(self.u[rows], self.guide[rows], self.log_score[rows])

    def replaced(self, rows: Array, other: "Particles") -> "Particles":
        """A copy, with `other`'s particles where `rows` is true."""
        return Particles(
            np.where(rows[:, None], other.u, self.u),
            np.where(rows, other.guide, self.guide),
            np.where(rows, other.log_score, self.log_score),
        )

    @staticmethod
    def joined(groups: "list[Particles]") -> "Particles":
        return Particles(
            np.concatenate([group.u for group in groups]),
            np.concatenate([group.guide for group in groups]),
            np.concatenate([group.log_score for group in groups]),
        )


@dataclass(frozen=True)
class FailureMode:
    """One of a model's ways to fail, as a model of its own."""

    model: Guided
    column: int
    goal: float

    def inputs(self) -> Mapping[str, Noise]:
        return self.model.inputs()

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        assert isinstance(self.model, HasFailureModes)
        guide = self.model.mode_guides(draws)[:, self.column]
        return guide, guide[None] >= self.goal

    def score(self, **draws: Array) -> Array:
        return self.respond(draws)[1]


@dataclass(frozen=True)
class System:
    """`goal` is the guide's value from which a sample scores, and below which none does. It may be None."""

    model: Guided
    goal: float | None

    @property
    def dimension(self) -> int:
        return sum(noise.size for noise in self.model.inputs().values())

    def jumps(self) -> list[Array | None]:
        return [jumps for noise in self.model.inputs().values() for jumps in noise.jumps()]

    def draws(self, u: Array) -> dict[str, Array]:
        """The model's inputs at these points."""
        draws = {}
        start = 0
        for name, noise in self.model.inputs().items():
            draws[name] = noise.from_normal(u[:, start : start + noise.size].reshape(len(u), *noise.shape))
            start += noise.size
        return draws

    def failure_modes(self, u: Array, point: Point) -> "list[System]":
        """A system for each way to fail, or this one alone. The model is run at `u` to see how many it has."""
        if self.goal is None or not isinstance(self.model, HasFailureModes):
            return [self]
        point.spend(len(u))
        count = self.model.mode_guides(self.draws(u)).shape[1]
        if count == 1:
            return [self]
        return [System(FailureMode(self.model, column, self.goal), self.goal) for column in range(count)]

    def scores(self, u: Array, log_weights: Array, log_negligible: float) -> tuple[Array, Array]:
        """The guide and the rows of scores. The model may be undefined only where weights are negligible."""
        guide, scores = self.model.respond(self.draws(u))
        undefined = np.isnan(guide)
        matters = undefined & (log_weights > log_negligible)
        if matters.any():
            # Scoring there raises the model's own error, which can name the inputs.
            self.model.score(**self.draws(u[matters]))
        return np.where(undefined, -np.inf, guide), np.where(undefined, 0, scores) if undefined.any() else scores

    def probe(self, u: Array, point: Point | None = None) -> Particles:
        """For exploring. An undefined point counts as inside the event, so that its weight gets looked at."""
        if point:
            point.spend(len(u))
        return Particles(u, *self._guide_and_log_score(u))

    def recall(self, u: Array, point: Point) -> Particles:
        """`probe`, which a checkpoint may answer. A search never asks so, since it must see what a model now does."""
        return Particles(u, *point.recall(self._guide_and_log_score, u))

    def _guide_and_log_score(self, u: Array) -> Array:
        guide, scores = self.model.respond(self.draws(u))
        undefined = np.isnan(guide)
        inside = self.goal is not None
        sizes = np.where(undefined, float(inside), np.abs(scores[0], dtype=float))
        return np.array([np.where(undefined, np.inf if inside else -np.inf, guide), safe_log(sizes)])
