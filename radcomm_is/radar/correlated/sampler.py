"""Filters on a mixture of rungs, and the pilots that choose the rungs and their shares."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...sampling.arrays import Array, Rng, log_sum_exp, normalized
from ...sampling.histograms import HistogramMixture
from ...sampling.plan import Plan
from ...sampling.runner import Point
from ...sampling.tally import Scores
from ..scene import Scene
from ..tilted_window import Rungs, rungs_of
from .filter import Filter, Swarms
from .guides import Lift, Terms, fit_terms, steer

MAX_CELLS = 256
DEPTH = 16.0
# Small cells come in clumps when they are correlated, so a rank needs a weaker tilt than the ladder gives.
RANK_STRENGTHS = (1.0, 0.7, 0.45)
# Each pilot keeps the rungs within this many nats of the best, and at most this many of them.
SHORTLISTS = ((30.0, 80), (14.0, 48), (10.0, 32))
LAST_PILOT_FILTERS = 8
TOO_DEEP = "The cells are so strongly correlated that false alarms lie deeper than the sampler reaches."


@dataclass(frozen=True, eq=False)
class FilterSampler:
    """One sample is one filter, on a rung drawn by `shares`. `log_totals` roughly normalize the rungs' tilts."""

    filter: Filter
    shares: Array
    log_totals: Array
    multipliers: Array

    @property
    def width(self) -> int:
        return 4 * self.filter.particles * self.filter.scene.detector.size * self.filter.scene.detector.pulses

    def draw(self, rng: Rng, count: int) -> Scores:
        rungs = rng.choice(len(self.shares), count, p=self.shares)
        log_terms, _ = self.weigh(self.filter.run(rng, rungs), rungs)
        return Scores.from_logs(log_sum_exp(log_terms) - math.log(self.filter.particles))

    def weigh(self, swarms: Swarms, rungs: Array) -> tuple[Array, Array]:
        """Each particle's log terms under the whole mixture, and each rung's log part in that mixture."""
        scene, lift = self.filter.scene, self.filter.guide.lift
        tilts = HistogramMixture(self.shares, self.filter.log_tilts, self.filter.rungs.kinds)
        parts = tilts.log_parts(swarms.bins.reshape(len(swarms.bins), -1)) - self.log_totals[:, None]
        thresholds = scene.detector.log_thresholds(swarms.window, self.multipliers)
        if lift and swarms.test is not None:
            parts += lift.log_tilt(swarms.test.ravel())
            log_scores = np.where(swarms.test > thresholds, 0.0, -np.inf)
        else:
            log_scores = scene.law.log_sf(thresholds)
        log_mixture = log_sum_exp(parts, axis=0).reshape(swarms.log_weights.shape)
        return log_scores + swarms.log_weights - self.log_totals[rungs, None] - log_mixture, parts


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rungs on trial, with the mean and the deviation of the log level under each."""

    log_tilts: Array
    terms: Terms
    log_levels: Array
    deviations: Array
    deepest: Array

    def __getitem__(self, kept: Array) -> "Candidates":
        return Candidates(*(part[kept] for part in vars(self).values()))

    def filter(self, scene: Scene, rungs: Rungs, multiplier: float) -> Filter:
        lift = None
        if scene.test_is_correlated:
            lift = Lift(self.log_levels + math.log(multiplier), 1.5 * self.deviations, np.zeros(len(self.log_levels)))
        return Filter(scene, rungs, self.log_tilts, steer(scene, self.terms, lift))


def tune(scene: Scene, multiplier: float, method: str, point: Point) -> Callable[[Array], Plan]:
    rng, rungs = point.pilot_rng(), rungs_of(scene, DEPTH)
    candidates = _candidates(scene, rungs)
    for nats, most in SHORTLISTS:
        candidates, promise = _try(candidates, candidates.filter(scene, rungs, multiplier), multiplier, rng)
        kept = np.argsort(-promise)[: min(most, np.count_nonzero(promise > promise.max() - nats))]
        candidates, promise = candidates[kept], promise[kept]

    chosen = candidates.filter(scene, rungs, multiplier)
    each = np.repeat(np.arange(len(promise)), LAST_PILOT_FILTERS)
    swarms = chosen.run(rng, each)
    log_totals = log_sum_exp(swarms.log_weights.reshape(len(promise), -1)) - math.log(
        LAST_PILOT_FILTERS * chosen.particles
    )
    even = FilterSampler(chosen, np.full(len(promise), 1 / len(promise)), log_totals, np.array([multiplier]))
    log_terms, parts = even.weigh(swarms, each)
    held = normalized(parts, axis=0) @ normalized(log_terms[0].ravel())
    shares = 0.85 * normalized(1.5 * np.log(held + 1e-9)) + 0.15 * normalized(promise / 3)
    doubts = (TOO_DEEP,) if held @ candidates.deepest > 1e-3 else ()
    return lambda multipliers: Plan(
        FilterSampler(chosen, shares, log_totals, multipliers), method, doubts=doubts, bundle=chosen.particles
    )


def _candidates(scene: Scene, rungs: Rungs) -> Candidates:
    ranked = not scene.detector.ways()[0][0].is_whole
    strengths = np.array(RANK_STRENGTHS if ranked else (1.0,))
    # Ranks have many close rungs, of which every other one will do.
    used = np.arange(0, len(rungs.costs), 2 if ranked else 1)
    log_tilts = np.concatenate(np.multiply.outer(strengths, rungs.log_masses[used] - rungs.log_masses[0]))
    log_levels, costs = (np.tile(each[used], len(strengths)) for each in (rungs.log_levels, rungs.costs))
    deviation = np.ptp(scene.law.quantile(np.array([-0.5, 0.5]))) / math.sqrt(scene.detector.size)
    deepest = (costs >= np.sort(costs)[-2 * len(strengths)]) & (len(used) > 8)
    return Candidates(
        log_tilts, fit_terms(scene, rungs, log_tilts), log_levels, np.full(len(costs), deviation), deepest
    )


def _try(candidates: Candidates, trial: Filter, multiplier: float, rng: Rng) -> tuple[Candidates, Array]:
    """The candidates with the levels that they really give, and roughly the log probability through each."""
    scene, count = trial.scene, len(candidates.log_levels)
    each = np.repeat(np.arange(count), 2)
    swarms = trial.run(rng, each)
    log_weights = swarms.log_weights.reshape(count, -1)

    def mean(values: Array) -> Array:
        return (normalized(log_weights) * values.reshape(count, -1)).sum(axis=1)

    levels = np.maximum(scene.detector.log_thresholds(swarms.window, np.ones(1)).reshape(count, -1), -700)
    log_levels = mean(levels)
    deviations = np.sqrt((mean((levels - log_levels[:, None]) ** 2) + candidates.deviations**2) / 2)
    log_tilts = candidates.log_tilts[each[:, None], trial.rungs.kinds[:, None, None], swarms.bins].sum(axis=0)
    promise = log_sum_exp(log_weights) - mean(log_tilts)
    log_tail = np.maximum(scene.law.log_sf(log_levels + math.log(multiplier)), -1e6)
    if trial.guide.lift and swarms.test is not None:
        # The lift has paid for the test cell's rise as far as it went, and the rest is still to pay.
        risen = np.maximum(scene.law.log_sf(mean(swarms.test)), -1e6)
        log_tail = np.minimum(log_tail - risen, 0) - mean(trial.guide.lift.log_tilt(swarms.test, each))
    return dataclasses.replace(candidates, log_levels=log_levels, deviations=deviations), promise + log_tail
