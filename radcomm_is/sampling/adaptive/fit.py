"""From the points that exploring found to a proposal that covers them all, in their true proportions.

The proposal q is a blend of fitted mixtures in normal space, and a term is score · φ/q at a fresh draw of q. Every
part of q is above zero everywhere, so the term is unbiased. Nothing bounds it. So points of the event that q was not
fitted to audit the run: a term there that is far above any drawn shows a share of the event that the run lacks.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from radcomm_is.common.arrays import Array, Rng, effective_size, log_sum_exp, normalized, safe_exp
from radcomm_is.sampling.runner.chunks import SamplerIdentity
from radcomm_is.sampling.runner.point import Point
from radcomm_is.sampling.statistics.estimate import TuningStep
from radcomm_is.sampling.statistics.tally import Scores

from .effort import Effort
from .gaussians import GaussianMixture, along_the_slope, fit_gaussians, with_strays
from .moves import Walker
from .products import fit_pooled_products, fit_products
from .system import Particles, System

# One chain in this many is held out of a fit, with all its snapshots, to judge it.
HELD_OUT = 4
# Each fresh audit costs a new search. More give a fit more chances before it is distrusted.
MAX_FRESH_AUDITS = 3
ROUNDS_AFTER_AN_AUDIT = 4
# Below this relative variance, another round would cost more than it saves.
GOOD_ENOUGH = 8.0
# Above this one a pause means little: the particles may still be leaving a region of no weight.
POOR = 100.0
# A particle is neglected if its term is this many nats above all that were offered. Less would chase a mere long tail.
NEGLECTED_NATS = 3.0
# A mixture that serves a smaller share of the held-out points is not worth its time in every weight.
MIN_SHARE = 0.02
# The Gaussians and the whole product fail in different ways, so each gets this much more, as the other's defence.
DEFENSIVE_SHARE = 0.08
# With fewer points than this for each dimension, a part along the guide's slope takes this share.
FEW_POINTS = 15
SLOPE_SHARE = 0.5
# Without a goal nothing says that the score is small elsewhere, so the original density stays in with this weight.
PLAIN_SHARE = 0.2
# The model may be undefined where the weight is this many nats below the answer.
NEGLIGIBLE_NATS = 14.0


class Density(Protocol):
    def draw(self, rng: Rng, count: int) -> Array: ...

    def log_relative(self, u: Array) -> Array:
        """log(q / φ)."""


class Proposal(Protocol):
    """`evaluations` of the model go into drawing one point."""

    evaluations: ClassVar[int]

    def weighted(self, rng: Rng, count: int) -> tuple[Array, Array]:
        """Points, and their log weights."""

    def log_terms(self, particles: Particles) -> Array: ...


@dataclass(frozen=True, eq=False)
class Blend:
    evaluations: ClassVar[int] = 0

    parts: tuple[Density, ...]
    shares: Array

    def draw(self, rng: Rng, count: int) -> Array:
        counts = rng.multinomial(count, self.shares)
        return np.concatenate([part.draw(rng, size) for part, size in zip(self.parts, counts, strict=True)])

    def log_relative(self, u: Array) -> Array:
        logs = np.array([part.log_relative(u) for part in self.parts])
        return log_sum_exp(logs + np.log(self.shares)[:, None], axis=0)

    def weighted(self, rng: Rng, count: int) -> tuple[Array, Array]:
        u = self.draw(rng, count)
        return u, -self.log_relative(u)

    def log_terms(self, particles: Particles) -> Array:
        return particles.log_score - self.log_relative(particles.u)


@dataclass(frozen=True, eq=False)
class BlendSampler:
    identity = SamplerIdentity("adaptive mixture", version=2)

    system: System
    blend: Proposal
    log_negligible: float

    @property
    def evaluations_per_term(self) -> int:
        return 1 + self.blend.evaluations

    @property
    def width(self) -> int:
        return max(self.system.dimension, 8)

    def draw(self, rng: Rng, count: int) -> Scores:
        _, scores, log_weights = self.sample(rng, count)
        return Scores.weighted(scores, log_weights, evaluations=count * self.evaluations_per_term)

    def sample(self, rng: Rng, count: int) -> tuple[Array, Array, Array]:
        """The guide, the rows of scores, and the log weights."""
        u, log_weights = self.blend.weighted(rng, count)
        return *self.system.scores(u, log_weights, self.log_negligible), log_weights


@dataclass(frozen=True)
class FittedBlend:
    """`particles` are spread as score × density is, and the blend was not fitted to them. `audit_terms` are theirs.

    It was fitted to the points of `training`.

    `settled` has a point for each one found, in its own region, whatever that region's weight. The blend `neglects` a
    region if its last audit found one, whose weight is then unknown: a few chains may stand for most of the event.
    """

    sampler: BlendSampler
    particles: Particles
    audit_terms: Array
    training: Particles
    settled: Particles
    log_mean: float
    relative_variance: float
    trace: tuple[TuningStep, ...]
    neglects: bool = False


def fit(system: System, found: Particles, search_again: Callable[[], Particles], point: Point) -> FittedBlend:
    """Fit a blend to the particles, and let them jump to its samples. Repeat while the blend improves.

    The jumps are Metropolis–Hastings moves, so a particle in a region of no weight leaves it, and one in a
    region that the blend neglects stays. That holds only for particles that the blend was not fitted to, so two
    populations take turns: one is fitted, and the other jumps. A neglected region may hold most of the event though
    only one chain found it, so copies of its particles are kept in every later fit. Neither population can then
    audit the blend, and a third is found for that. If it meets a neglected region in its turn, the fit goes on.
    """
    walker = Walker(functools.partial(system.recall, point=point), point.pilot_rng())
    effort = Effort.of(point)
    snapshots = _snapshots(walker, found, point)
    fitted, resting = (Particles.joined([each[half::2] for each in snapshots]) for half in (0, 1))
    rounds = _Rounds(system, walker, point, fitted, resting, kept=found[:0])
    blend = rounds.improved(effort.rounds)
    auditors, neglects = rounds.fitted, False
    for audits_left in reversed(range(MAX_FRESH_AUDITS) if len(rounds.kept) else ()):
        if point.out_of_time or point.evaluations_left < point.spent.evaluations:
            # Another search would leave nothing for the run.
            neglects = neglects or rounds.last_neglected
            break
        fresh = Particles.joined([search_again(), rounds.fitted[: effort.chains // 4]])
        auditors = Particles.joined(_snapshots(walker, fresh, point)[::2])
        auditors, offered = _jump(walker, auditors, blend, effort.jumps)
        neglects = rounds.keeps_neglected(auditors, blend, offered)
        if not (neglects and audits_left):
            break
        blend = rounds.improved(ROUNDS_AFTER_AN_AUDIT)
    training = Particles.joined([rounds.resting, rounds.kept])
    negligible = rounds.log_mean - NEGLIGIBLE_NATS if system.goal is not None else -2 * NEGLIGIBLE_NATS
    return FittedBlend(
        sampler=BlendSampler(system, blend, negligible),
        particles=auditors,
        audit_terms=blend.log_terms(auditors),
        training=training,
        settled=snapshots[-1],
        log_mean=rounds.log_mean,
        relative_variance=rounds.variances[-1],
        trace=tuple(rounds.trace),
        neglects=neglects,
    )


@dataclass
class _Rounds:
    """The two populations that take turns, and the copies of neglected particles, which are `kept` in every fit."""

    system: System
    walker: Walker
    point: Point
    fitted: Particles
    resting: Particles
    kept: Particles
    log_mean: float = math.nan
    last_neglected: bool = False
    trace: list[TuningStep] = field(default_factory=list)
    variances: list[float] = field(default_factory=list)

    def improved(self, most: int) -> Blend:
        """The blend after at most this many more rounds."""
        rounds_without_neglect = 0
        for _ in range(most):
            blend, offered = self._round()
            if self.point.out_of_time:
                break
            # After the last round too, since a neglected region calls for a fresh audit.
            neglects = self.keeps_neglected(self.fitted, blend, offered)
            rounds_without_neglect = 0 if neglects else rounds_without_neglect + 1
            if rounds_without_neglect >= 2 and _has_stopped_improving(self.variances):
                break
        return blend

    def keeps_neglected(self, particles: Particles, blend: Blend, offered: Array) -> bool:
        """Whether `blend` neglects a region of these particles, which later fits will then cover."""
        copies = _neglected_copies(self.walker, particles, blend, offered, self.point)
        self.kept = Particles.joined([self.kept, copies])
        self.last_neglected = bool(len(copies))
        return self.last_neglected

    def _round(self) -> tuple[Blend, Array]:
        """A new blend, and the log terms of the samples that it offered."""
        walker, effort = self.walker, Effort.of(self.point)
        training = Particles.joined([self.fitted, self.kept])
        blend, parts = fit_blend(training, self.system.jumps(), walker.rng, has_goal=self.system.goal is not None)
        stirred = _wander(walker, self.resting, effort.stirring_steps, self.point)
        moved, offered = _jump(walker, stirred, blend, effort.jumps)
        self.fitted, self.resting = moved, self.fitted

        self.log_mean = float(log_sum_exp(offered)) - math.log(len(offered))
        ess = effective_size(normalized(offered))
        self.trace.append(TuningStep({"parts": parts}, float(safe_exp(self.log_mean)), ess, len(offered)))
        seen_by_particles = _relative_variance(blend.log_terms(moved), self.log_mean)
        self.variances.append(max(seen_by_particles, len(offered) / max(ess, 1) - 1))
        return blend, offered


def _snapshots(walker: Walker, found: Particles, point: Point) -> list[Particles]:
    """The states of chains that start at every point found. Each population gets a whole number of held-out sets."""
    effort = Effort.of(point)
    count = 2 * HELD_OUT * math.ceil(max(effort.chains, len(found)) / (2 * HELD_OUT))
    seeds = found[walker.rng.permutation(count) % len(found)]
    states = [_wander(walker, seeds, effort.settling_steps, point)]
    while len(states) < effort.snapshots:
        states.append(_wander(walker, states[-1], effort.snapshot_steps, point))
    return states


def _wander(walker: Walker, particles: Particles, steps: int, point: Point) -> Particles:
    for _ in range(steps):
        if not point.out_of_time:
            particles = walker.step(particles, lambda moved: moved.log_score)
    return particles


def _neglected_copies(walker: Walker, particles: Particles, blend: Blend, offered: Array, point: Point) -> Particles:
    """Points spread over the regions that the blend neglects, if any."""
    log_terms = blend.log_terms(particles)
    log_limit = offered.max() + NEGLECTED_NATS
    neglected = particles[log_terms > log_limit]
    # A blend that serves no region well neglects none in particular.
    log_mean = log_sum_exp(offered) - math.log(len(offered))
    if not len(neglected) or np.quantile(log_terms, 0.25) > log_mean + NEGLECTED_NATS:
        return particles[:0]
    # A walker of their own, since their region may need steps of other sizes.
    effort = Effort.of(point)
    seeds = neglected[walker.rng.integers(len(neglected), size=effort.chains)]
    copies = _wander(Walker(walker.probe, walker.rng), seeds, effort.copy_steps, point)
    copies = copies[blend.log_terms(copies) > log_limit]
    # Most copies of a point in a mere long tail wander back to where the blend serves.
    return copies if len(copies) > effort.chains / 4 else particles[:0]


def fit_blend(
    particles: Particles, jumps: list[Array | None], rng: Rng, has_goal: bool, follows_slope: bool = True
) -> tuple[Blend, int]:
    """The mixtures, in the shares that serve the held-out points best, and the number of Gaussians among them."""
    u = particles.u
    is_held_out = np.arange(len(u)) % HELD_OUT == 0
    training, held_out = u[~is_held_out], u[is_held_out]
    products = fit_products(training, jumps)
    pooled = fit_pooled_products(training, jumps)
    logs = np.vstack([products.log_products(held_out), pooled.log_products(held_out)])
    gaussians = fit_gaussians(training, held_out, log_sum_exp(logs, axis=0) - math.log(len(logs)), rng)

    shares = _best_shares(np.vstack([gaussians.log_relative(held_out), logs]))
    shares[:2] += DEFENSIVE_SHARE
    shares[shares <= MIN_SHARE] = 0
    of_gaussians, of_products, of_pooled = np.split(shares, [1, 1 + len(products.shares)])
    gaussians = with_strays(gaussians, u, rng)
    parts: list[Density] = [gaussians, products.reweighted(of_products)]
    weights = [of_gaussians.sum(), of_products.sum()]
    if of_pooled.any():
        parts.append(pooled.reweighted(of_pooled))
        weights.append(of_pooled.sum())
    if not has_goal:
        parts.append(GaussianMixture.standard(len(jumps)))
        weights.append(PLAIN_SHARE)
    blend = Blend(tuple(parts), np.array(weights) / sum(weights))
    are_few = len(u) < FEW_POINTS * len(jumps) and has_goal and follows_slope
    if are_few and (sloped := along_the_slope(u, particles.guide)):
        blend = Blend((sloped, *parts), np.append(SLOPE_SHARE, (1 - SLOPE_SHARE) * blend.shares))
    return blend, len(gaussians.shares)


def _best_shares(log_densities: Array) -> Array:
    """The shares of fixed densities, one in each row, under which the points are likeliest. By EM."""
    shares = np.full(len(log_densities), 1 / len(log_densities))
    for _ in range(20):
        shares = normalized(log_densities + np.log(shares + 1e-9)[:, None], axis=0).mean(axis=1)
    return shares


def _jump(walker: Walker, particles: Particles, blend: Blend, jumps: int) -> tuple[Particles, Array]:
    """The particles after their jumps, and the log terms of all the samples that were offered."""
    rng = walker.rng
    count = len(particles)
    log_terms = blend.log_terms(particles)
    offered = []
    for _ in range(jumps):
        proposed = walker.probe(blend.draw(rng, count)[rng.permutation(count)])
        offered.append(blend.log_terms(proposed))
        accepted = -rng.standard_exponential(count) < offered[-1] - log_terms
        particles = particles.replaced(accepted, proposed)
        log_terms = np.where(accepted, offered[-1], log_terms)
    return particles, np.concatenate(offered)


def _relative_variance(audit_terms: Array, log_mean: float) -> float:
    """R = E[term | event] / p − 1. Unlike the samples' own variance, it sees what the blend neglects."""
    capped = np.minimum(audit_terms, np.quantile(audit_terms, 0.995))
    log_ratio = float(log_sum_exp(capped)) - math.log(len(capped)) - log_mean
    return math.exp(min(log_ratio, 700)) - 1


def _has_stopped_improving(variances: list[float]) -> bool:
    """The last round is good enough, or is not poor and about as good as the best before it."""
    *earlier, last = variances
    has_paused = len(earlier) > 1 and 0.7 * min(earlier) < last < 1.5 * min(variances)
    return last < GOOD_ENOUGH or (has_paused and last < POOR)
