"""From the points that exploring found to a proposal that covers them all, in their true proportions."""

import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, Rng, log_sum_exp, normalized
from ..estimate import TuningStep
from ..runner import Point
from ..tally import Scores
from .gaussians import Gaussians, fit_gaussians
from .moves import Walker
from .product import fit_product
from .system import Particles, System

POPULATION = 3000
FIRST_STEPS, LATER_STEPS, JUMPS = 18, 5, 3
MAX_ROUNDS = 7
# Below this relative variance, another round would cost more than it saves.
GOOD_ENOUGH = 8.0
# The model may be undefined where the weight is this many nats below the answer.
NEGLIGIBLE_NATS = 14.0


class Density(Protocol):
    def draw(self, rng: Rng, count: int) -> Array: ...

    def log_boost(self, u: Array) -> Array:
        """log(q / φ)."""


@dataclass(frozen=True, eq=False)
class Blend:
    parts: tuple[Density, ...]
    shares: Array

    def draw(self, rng: Rng, count: int) -> Array:
        counts = rng.multinomial(count, self.shares)
        return np.concatenate([part.draw(rng, size) for part, size in zip(self.parts, counts, strict=True)])

    def log_boost(self, u: Array) -> Array:
        return log_sum_exp(
            np.array([part.log_boost(u) for part in self.parts]) + np.log(self.shares)[:, None], axis=0
        )


@dataclass(frozen=True, eq=False)
class BlendSampler:
    system: System
    blend: Blend
    log_negligible: float

    @property
    def width(self) -> int:
        return max(self.system.dimension, 8)

    def draw(self, rng: Rng, count: int) -> Scores:
        _, scores, log_weights = self.sample(rng, count)
        return Scores.weighted(scores, log_weights, evaluations=count)

    def sample(self, rng: Rng, count: int) -> tuple[Array, Array, Array]:
        """The guide, the rows of scores, and the log weights."""
        u = self.blend.draw(rng, count)
        log_weights = -self.blend.log_boost(u)
        return *self.system.scores(u, log_weights, self.log_negligible), log_weights


@dataclass(frozen=True)
class Fit:
    """`particles` are spread as score × density is, and have moved since the blend was fitted to them."""

    sampler: BlendSampler
    particles: Particles
    log_mean: float
    relative_variance: float
    trace: tuple[TuningStep, ...]

    def witnesses(self) -> Array:
        return self.particles.log_score - self.sampler.blend.log_boost(self.particles.u)


def fit(system: System, found: Particles, point: Point) -> Fit:
    """Fit a blend to the particles, and let them jump to its samples. Repeat while the blend improves.

    The jumps are Metropolis–Hastings moves, so a particle in a region of no weight leaves it, and one in a
    region that the blend neglects stays until a later fit covers it.
    """
    rng = point.pilot_rng()
    walker = Walker(functools.partial(system.probe, point=point), rng)
    particles = _wander(walker, found[np.arange(max(POPULATION, len(found))) % len(found)], FIRST_STEPS)
    # Without a goal nothing says that the score is small elsewhere, so the original density stays in.
    original = Gaussians(np.ones(1), np.zeros((1, system.dimension)), (None,))
    defences: list[Density] = [original] if system.goal is None else []
    trace: list[TuningStep] = []
    variances: list[float] = []
    while True:
        gaussians = fit_gaussians(particles.u, rng)
        blend = _blend([gaussians, fit_product(particles.u, system.jumps())], defences, particles.u)
        if not trace:
            # The first fit knows every region found, even those too light to keep a particle.
            defences.append(gaussians)
        particles, log_terms = _jump(walker, particles, blend)
        particles = _wander(walker, particles, LATER_STEPS)
        log_mean = float(log_sum_exp(log_terms)) - math.log(len(log_terms))
        ess = 1 / max((normalized(log_terms) ** 2).sum(), 1 / len(log_terms)) if log_mean > -math.inf else 0.0
        trace.append(
            TuningStep({"parts": len(gaussians.shares)}, math.exp(min(log_mean, 700)), ess, len(log_terms))
        )
        variances.append(_relative_variance(particles.log_score - blend.log_boost(particles.u), log_mean))
        stuck = len(trace) > 2 and min(variances[-2:]) > 0.7 * min(variances[:-2])
        done = len(trace) > 1 and (
            variances[-1] < GOOD_ENOUGH or (stuck and variances[-1] < 1.5 * min(variances))
        )
        if done or len(trace) == MAX_ROUNDS or point.out_of_time:
            negligible = log_mean - NEGLIGIBLE_NATS if system.goal is not None else -2 * NEGLIGIBLE_NATS
            return Fit(
                BlendSampler(system, blend, negligible), particles, log_mean, variances[-1], tuple(trace)
            )


def _wander(walker: Walker, particles: Particles, steps: int) -> Particles:
    for _ in range(steps):
        particles = walker.step(particles, lambda moved: moved.log_score)
    return particles


def _blend(fitted: list[Density], defences: list[Density], u: Array) -> Blend:
    logs = np.array([part.log_boost(u) for part in fitted])
    shares = np.full(len(fitted), 1 / len(fitted))
    for _ in range(10):
        shares = 0.1 / len(fitted) + 0.9 * normalized(logs + np.log(shares)[:, None], axis=0).mean(axis=1)
    shares = np.append(shares, np.full(len(defences), 0.15))
    return Blend((*fitted, *defences), shares / shares.sum())


def _jump(walker: Walker, particles: Particles, blend: Blend) -> tuple[Particles, Array]:
    """The particles after their jumps, and the log terms of all the samples that were offered."""
    rng, count, offered = walker.rng, len(particles), []
    held = particles.log_score - blend.log_boost(particles.u)
    for _ in range(JUMPS):
        proposed = walker.probe(blend.draw(rng, count)[rng.permutation(count)])
        offered.append(proposed.log_score - blend.log_boost(proposed.u))
        accepted = -rng.standard_exponential(count) < offered[-1] - held
        particles, held = particles.replaced(accepted, proposed), np.where(accepted, offered[-1], held)
    return particles, np.concatenate(offered)


def _relative_variance(witnesses: Array, log_mean: float) -> float:
    """R = E[term | event] / p − 1. Unlike the samples' own variance, it sees what the blend neglects."""
    capped = np.minimum(witnesses, np.quantile(witnesses, 0.995))
    return math.exp(min(float(log_sum_exp(capped)) - math.log(len(capped)) - log_mean, 700)) - 1
