"""OS and TM in correlated cells. A false alarm needs the k lowest cells to be small, and leaves the others free.

The proposal mixes over every subset S of k cells. Given S, the speckle is the Gaussian tilted by exp(−θ · Σ y) over S,
where y is a cell's power and θ is near multiplier / k. Summed over the subsets, the tilts make eₖ(exp(−θy)), the
elementary symmetric polynomial. So with Z(S) = det(I + θC_S)⁻ᴹ for M pulses,

    p = Σ Z(S) · E_S[P(test cell > threshold) / eₖ(exp(−θy))].

S is built one cell at a time, each with odds in proportion to the factor that it brings to Z: by tilting k cells, or
by tilting all and freeing the rest. The subset's weight is Z(S) times the chance of that order when only its own cells
can be picked, over the chance of that order when all can. The former sums to 1 over the orders, so the estimate is
unbiased. A test cell that is correlated with the window is drawn too, lifted by exp(s·y₀). Textures are drawn first.

With a real C, I and Q are independent. Several of each are drawn, and the mean over all their pairs is one term.

No subset is left out, but the odds look only one step ahead, so the run is audited.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radcomm_is.common.arrays import Array, Rng, effective_size, log_sum_exp, normalized, safe_log
from radcomm_is.radar.clutter.distributions import LogGamma
from radcomm_is.radar.detectors.levels import Group
from radcomm_is.radar.estimators.annealing import Audit, anneal, keep_time
from radcomm_is.radar.estimators.subsets import draw_subsets
from radcomm_is.radar.scene import Scene
from radcomm_is.sampling.estimation.plan import Plan
from radcomm_is.sampling.runner.point import Point
from radcomm_is.sampling.statistics.tally import Scores

from .speckle import IDENTITY, Speckle, is_power_of_speckle, power_of, white_halves
from .textures import TextureDraw, Textures

# A term takes a time of cells³. Its variance grows with k, and eₖ underflows where k × pulses is large.
MAX_CELLS, MAX_RANK, MAX_ORDER = 256, 48, 300
# Draws of I and of Q in a term. More share the subset's cost, until its own variance is all that is left.
HALVES = 8
# From this many cells on there are twice as many, if no texture adds a variance that they would not lower.
MANY_CELLS = 40
# Freeing a cell takes a difference, which loses its digits under a tilt stronger than this.
STRONGEST_FREED = 1e6
# The values of s that a pilot tries, with this many subsets for each.
LIFTS, LIFT_SUBSETS = 1 - np.geomspace(0.95, 0.01, 14), 48
# Pilot terms for each bin of the test cell's texture. More give better shares, and tune slower.
TERMS_PER_BIN = 8
# This much of those shares is flattened. More guards against a poor pilot, and wastes more terms.
FLATTENED_SHARE = 0.15
# A pilot of this many terms must have this effective size. Below it, another estimator is likely to be quicker.
PILOT_TERMS, LEAST_PILOT_SIZE = 600, 8.0
# Where false alarms are common, the cells need hardly be small. So weaker tilts are tried too, unless a pilot has
# this effective size.
WEAKENINGS, GOOD_PILOT_SIZE = (0.6, 0.25, 0.08), 150.0


def serves(scene: Scene) -> bool:
    """Under the log law one very small cell lowers a trimmed mean, which no tilt of this kind draws."""
    detector = scene.detector
    if not (scene.correlated and is_power_of_speckle(scene) and detector.ranks_cells) or detector.is_two_pass:
        return False
    ranks = _ranks(scene)
    fits = detector.size <= MAX_CELLS and ranks.highest <= MAX_RANK and ranks.highest * detector.pulses <= MAX_ORDER
    return fits and (ranks.lowest == ranks.highest or not detector.logarithmic)


def _ranks(scene: Scene) -> Group:
    return scene.detector.regions()[0][0]


def _decayed(exponents: Array) -> Array:
    """exp(−exponents), in place, as these arrays are large."""
    return np.exp(np.negative(exponents, out=exponents), out=exponents)


class Halves(NamedTuple):
    """For each term: its log weight, and the two halves of the speckle's powers, with the axes (term, cell, column)."""

    log_weights: Array
    first: Array
    second: Array
    is_flipped: Array


@dataclass(frozen=True, eq=False)
class FreeCellsSampler:
    """`theta` is the tilt on a cell's power with its gain and texture, at a test cell's texture of 1. `lift` is s."""

    identity = IDENTITY

    speckle: Speckle
    theta: float
    lift: float
    textures: Textures | None
    multipliers: Array

    @property
    def width(self) -> int:
        # The speckle is held in four forms at once.
        return 8 * self.draws * self.speckle.cells * self.speckle.scene.detector.pulses

    def draw(self, rng: Rng, count: int) -> Scores:
        textures = self.draw_textures(rng, count)
        return Scores.from_logs(self.log_terms(self.draw_halves(rng, textures), textures))

    def draw_textures(self, rng: Rng, count: int) -> TextureDraw:
        if self.textures is None:
            return TextureDraw.of_none(count, self._size)
        return self.textures.draw(rng, rng.choice(len(self.textures.shares), count, p=self.textures.shares))

    def draw_halves(self, rng: Rng, textures: TextureDraw, allowed: Array | None = None) -> Halves:
        """`allowed` marks the cells that may be flipped, from tilted to free or the other way."""
        from . import kernels

        pulses, count = self.speckle.scene.detector.pulses, len(textures.test)
        start, log_constant = self._start
        halves = 1 if np.iscomplexobj(start) else 2
        speckle = white_halves(rng, (count, len(start), pulses * halves * self.draws), like=start)
        tickets = rng.random((count, self._size - self._rank if self._frees else self._rank))
        tilts = (
            (-1 if self._frees else 1) * self.theta * self.gains * textures.candidates / textures.test_middle[:, None]
        )
        allowed = np.ones(tilts.shape, bool) if allowed is None else allowed
        if self._frees and self._rank < self._size:
            log_weights, is_flipped, directions = kernels.free_cells(start, tilts, pulses, allowed, tickets)
            speckle = self._start_root @ speckle
            speckle += directions.swapaxes(1, 2) @ white_halves(rng, (*tickets.shape, speckle.shape[2]), like=start)
        else:
            priors = textures.candidate_weights
            log_weights, is_flipped = kernels.flip_and_colour(start, tilts, priors, pulses, allowed, tickets, speckle)

        # In place, as these arrays are large.
        squares = power_of(speckle) if halves == 1 else np.square(speckle, out=speckle)
        squares = squares.reshape(count, len(start), pulses, halves, self.draws)
        powers = squares.sum(axis=2) if pulses > 1 else squares[:, :, 0]
        powers *= 0.5
        second = powers[:, :, 1] if halves == 2 else np.zeros((count, len(start), 1))
        return Halves(log_weights + log_constant + textures.log_weight, powers[:, :, 0], second, is_flipped)

    def log_terms(self, halves: Halves, textures: TextureDraw) -> Array:
        from . import pairs

        scene, slope = self.speckle.scene, self.speckle.slope
        thetas = (self.theta / textures.test_middle)[:, None, None]
        scales = self.gains * np.where(halves.is_flipped, textures.candidates, textures.plain)
        # In units of 1/θ, a level that single precision cannot hold gives a score of 0 or 1 all the same.
        first, second = (half[:, : self._size] * (thetas * scales[..., None]) for half in (halves.first, halves.second))
        ranked = pairs.ranked_sums(first, second, _ranks(scene).lowest, self._rank) / thetas
        polynomials = pairs.symmetric_polynomials(_decayed(first), _decayed(second), self._rank)

        levels = ranked[:, 0] if ranked.shape[1] == 1 else (ranked**slope).mean(axis=1) ** (1 / slope)
        thresholds = self.multipliers[:, None, None] ** (1 / slope) * (levels / textures.test[:, None])
        if self.speckle.draws_test:
            tests = (halves.first[:, -1, :, None] + halves.second[:, -1, None, :]).reshape(levels.shape)
            log_scores = np.where(tests > thresholds, -self.lift * tests, -np.inf)
        else:
            log_scores = LogGamma(scene.detector.pulses).log_sf(safe_log(thresholds))
        log_pairs = log_scores - np.log(np.maximum(polynomials, 1e-300))
        return halves.log_weights + log_sum_exp(log_pairs) - math.log(levels.shape[1])

    def audit_terms(self, draws: Mapping[str, Array], rng: Rng) -> Array:
        """The terms in which the first pair is the false alarm, and the rest is drawn given that."""
        coloured, log_textures = self.speckle.coloured(draws), self.speckle.log_textures(draws)
        powers = power_of(coloured).sum(axis=1)
        window = powers[:, : self._size] * self.gains * np.exp(log_textures[:, : self._size])
        if self.textures is None:
            subsets = draw_subsets(np.exp(-self.theta * window), self._rank, rng.random(window.shape))[0]
            textures = TextureDraw.of_none(*window.shape)
        else:
            log_tests = log_textures[:, -1] if self.speckle.draws_test else self._test_textures_given(window, rng)
            thetas = self.theta / self.textures.middle_of(log_tests)
            subsets = draw_subsets(np.exp(-thetas[:, None] * window), self._rank, rng.random(window.shape))[0]
            textures = self.textures.given(rng, log_tests, log_textures[:, : self._size], subsets)

        halves = self.draw_halves(rng, textures, allowed=subsets ^ self._frees)
        if halves.second.shape[2] > 1:
            halves.second[:, :, 0] = (coloured.imag**2).sum(axis=1)
        halves.first[:, :, 0] = np.maximum(powers - halves.second[:, :, 0], 0)
        return self.log_terms(halves, textures)[0]

    def _test_textures_given(self, window: Array, rng: Rng) -> Array:
        """ln τ₀ of a false alarm in each row, to within a bin."""
        assert self.textures
        grid, test_speckle = self.textures.grid, LogGamma(self.speckle.scene.detector.pulses)
        log_thresholds = self.speckle.log_thresholds((window / self.gains).T, self.multipliers[:1])
        logs = grid.log_masses + test_speckle.log_sf(log_thresholds.T - grid.middles)
        return grid.middles[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)]

    @cached_property
    def gains(self) -> Array:
        """Each window cell's, on the speckle's power."""
        return np.exp(self.speckle.scene.log_gains / self.speckle.slope)

    @property
    def _size(self) -> int:
        return self.speckle.scene.detector.size

    @property
    def draws(self) -> int:
        """Of each half in a term."""
        return 2 * HALVES if self._size >= MANY_CELLS and self.textures is None else HALVES

    @property
    def _rank(self) -> int:
        return _ranks(self.speckle.scene).highest

    @property
    def _frees(self) -> bool:
        """It takes fewer steps for a high rank, but all terms must then start from the same tilts."""
        is_accurate = self.theta * self.gains.max() < STRONGEST_FREED
        return bool(2 * self._rank > self._size and is_accurate and self.textures is None)

    @cached_property
    def _start_root(self) -> Array:
        powers, directions = np.linalg.eigh(self._start[0])
        return directions * np.sqrt(np.maximum(powers, 0))

    @cached_property
    def _start(self) -> tuple[Array, float]:
        """The covariance before the first step, and the log of its Z."""
        speckle, root = self.speckle, self.speckle.root
        tilts = np.append(self.theta * self.gains * self._frees, [-self.lift] * speckle.draws_test)
        precision = np.eye(speckle.cells) + (root * tilts) @ root
        covariance = root @ np.linalg.solve(precision, root)
        log_constant = -speckle.scene.detector.pulses * np.linalg.slogdet(precision).logabsdet
        return (covariance + covariance.conj().T) / 2, log_constant


def tune(scene: Scene, multiplier: float, point: Point) -> Callable[[Array], Plan] | None:
    """None where a pilot finds its terms too uneven."""
    speckle, rng = Speckle(scene), point.pilot_rng()
    if abs(math.log(multiplier)) + np.abs(scene.log_gains).max() > 100 * speckle.slope:
        return None
    # At this θ the tilt on the k lowest cells equals the threshold when they are all alike.
    even = multiplier ** (1 / speckle.slope) / _ranks(scene).highest
    sampler = _with_texture_shares(FreeCellsSampler(speckle, even / 2, 0.5, None, np.array([multiplier])), rng, point)

    lift = 1.0
    if speckle.draws_test or scene.detector.pulses > 1:
        bounds = [_log_bound(dataclasses.replace(sampler, theta=s * even, lift=s), rng, point) for s in LIFTS]
        lift = LIFTS[np.argmin(bounds)]
    sampler = dataclasses.replace(sampler, theta=lift * even * _shape_factor(speckle), lift=lift)
    sampler = _with_texture_shares(sampler, rng, point)
    if _pilot_size(sampler, rng) < GOOD_PILOT_SIZE:
        sampler = _best_weakening(sampler, rng, point)
        if _pilot_size(sampler, rng) < LEAST_PILOT_SIZE:
            return None
    # The textures' bins must reach well beyond the false alarms.
    if sampler.textures and sampler.textures.shares[[0, -1]].max() > 1e-4:
        return None

    def plan(multipliers: Array) -> Plan:
        scored = dataclasses.replace(sampler, multipliers=multipliers)
        return Plan(scored, "conditional", audit=Audit(speckle.target(multipliers[0]), scored.audit_terms, point))

    return plan


def _pilot_size(sampler: FreeCellsSampler, rng: Rng) -> float:
    """The effective size of `PILOT_TERMS`. Terms with more draws are steadier, so fewer of them will tell."""
    fewer = (sampler.draws // HALVES) ** 2
    return fewer * effective_size(normalized(safe_log(sampler.draw(rng, PILOT_TERMS // fewer).terms[0])))


def _best_weakening(sampler: FreeCellsSampler, rng: Rng, point: Point) -> FreeCellsSampler:
    """Judged by its terms at annealed false alarms, whose mean is p · (1 + R). A pilot would miss a heavy tail."""
    annealed = anneal(sampler.speckle.target(sampler.multipliers[0]), rng, point)
    weakened = (dataclasses.replace(sampler, theta=weakening * sampler.theta) for weakening in WEAKENINGS)
    candidates = [sampler, *(_with_texture_shares(each, rng, point) for each in weakened)]
    return min(candidates, key=lambda candidate: float(log_sum_exp(candidate.audit_terms(annealed, rng))))


def _shape_factor(speckle: Speckle) -> float:
    """On θ, because the k lowest cells are typically not alike: the i-th is near (i / k)^(1/M) of the highest."""
    ranks = _ranks(speckle.scene)
    typical = np.arange(1, ranks.highest + 1) ** (1 / speckle.scene.detector.pulses)
    level = (typical[ranks.lowest - 1 :] ** speckle.slope).mean() ** (1 / speckle.slope)
    fitting = float(level / typical.mean())
    # Short of the θ that fits that shape, so that other shapes keep a finite variance.
    return min(fitting**0.4, fitting**2)


def _log_bound(sampler: FreeCellsSampler, rng: Rng, point: Point) -> float:
    """Chernoff's bound Σ Z(S), but for a constant. A test cell that is integrated out counts with one pulse fewer."""
    keep_time(point)
    log_weights = sampler.draw_halves(rng, sampler.draw_textures(rng, LIFT_SUBSETS)).log_weights
    test_order = 0 if sampler.speckle.draws_test else sampler.speckle.scene.detector.pulses - 1
    return float(log_sum_exp(log_weights)) - test_order * math.log(1 - sampler.lift)


def _with_texture_shares(sampler: FreeCellsSampler, rng: Rng, point: Point) -> FreeCellsSampler:
    """With each bin of the test cell's texture drawn as often as a pilot finds false alarms in it."""
    scene = sampler.speckle.scene
    distribution = scene.clutter.texture_distribution()
    if distribution is None:
        return sampler
    textures = Textures.evenly_shared(distribution, sampler.theta * sampler.gains, scene.detector.pulses)
    sampler = dataclasses.replace(sampler, textures=textures)
    log_held = np.full(len(textures.shares), -np.inf)
    for _ in range(TERMS_PER_BIN):
        keep_time(point)
        drawn = textures.draw(rng, np.arange(len(log_held)))
        log_held = np.logaddexp(log_held, sampler.log_terms(sampler.draw_halves(rng, drawn), drawn)[0])

    # Given τ₀, the rate never falls as τ₀ grows, and rises at most as τ₀^(kM). That fills in what the pilot missed.
    grid = textures.grid
    falls = _ranks(scene).highest * scene.detector.pulses * np.maximum(grid.middles - grid.middles[:, None], 0)
    log_held = grid.log_masses + np.maximum((log_held - grid.log_masses - falls).max(axis=1), -400)
    shares = (1 - FLATTENED_SHARE) * normalized(log_held) + FLATTENED_SHARE * normalized(log_held / 3)
    return dataclasses.replace(sampler, textures=dataclasses.replace(textures, shares=shares))
