"""Neighbouring thresholds of a curve share one exploration and one run, to spare a slow function.

The blend q is fitted to φ · Σⱼ 1{statistic ≥ tⱼ} / pⱼ, where pⱼ is a climb's rough value of that tail. So each
threshold gets about as many samples as the next. Its term is 1{statistic ≥ tⱼ} · φ/q, which is unbiased whatever the pⱼ
are. Each is audited by those of the fit's points that reach it, thinned until they are spread as its own event is.
"""

import dataclasses
import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from radcomm_is.common.arrays import Array, Rng
from radcomm_is.sampling.estimation.plan import conclude, probability_gain, underflow
from radcomm_is.sampling.estimation.question import SHARED_POINT
from radcomm_is.sampling.inputs.model import Guided
from radcomm_is.sampling.runner.options import RunOptions
from radcomm_is.sampling.runner.point import Outcome, OutOfEvaluations, Point
from radcomm_is.sampling.statistics.estimate import Estimate
from radcomm_is.sampling.statistics.intervals import Audited, EveryRow, Mean, Probability

from .effort import USUAL_BUDGET
from .fit import FittedBlend
from .quantile import AtThresholds
from .strategy import LIKELY, Exploration
from .system import Particles, System

# The tails of a group span at most this many nats. Over more, each would be left too few of the audit's points.
SPAN_NATS = 7.0
# A group searches at both of its ends, so it takes this many thresholds to save anything.
FEWEST_SHARING = 3
# A blend with a larger relative variance is no base for a whole group.
MAX_RELATIVE_VARIANCE = 20.0
# From a smaller `max_evaluations`, the climb that forms the groups would take what a lone threshold needs.
LEAST_BUDGET = 10_000
SHARED = "The thresholds from {:g} to {:g} share one search and one run, so their errors are correlated."


@dataclass(frozen=True, eq=False)
class Staircase(AtThresholds):
    """Its first row of scores rises by one of `steps` at each threshold. The thresholds' own rows follow."""

    steps: Array = field(kw_only=True)

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        statistic, reached = super().respond(draws)
        return statistic, np.vstack([self.steps @ reached, reached])


@dataclass(frozen=True)
class _GroupExploration(Exploration):
    """A region that is nothing at the lowest threshold may be all at the `highest`, so both are searched."""

    highest: System = field(kw_only=True)

    def search(self) -> Particles:
        deepest = Exploration(self.highest, self.point).search()
        rescored = [self.system.probe(deepest.u, self.point)] if len(deepest) else []
        return Particles.joined([super().search(), *rescored])


class SharedCurve:
    """The work that the `thresholds` of one model's guide share. It is done once, for the first point that asks."""

    def __init__(self, model: Guided, thresholds: Sequence[float]) -> None:
        self._model = model
        self._thresholds = np.unique(thresholds)
        self._estimates: dict[float, Estimate] = {}
        self._evaluations, self._seconds = np.zeros((2, len(self._thresholds)))
        self._log_tails: Array | None = None
        self._tried: set[int] = set()
        self._lock = threading.Lock()

    def estimate(self, threshold: float, point: Point) -> Estimate | None:
        """None if this threshold must be explored on its own. Either way `point` pays its part of the shared work."""
        if len(self._thresholds) < FEWEST_SHARING or not _has_small_budget(point.options):
            return None
        index = int(self._thresholds.searchsorted(threshold))
        start = point.seconds
        with self._lock:
            if self._log_tails is None:
                self._log_tails = self._rough_log_tails(point)
            group = next((group for group in _groups(self._log_tails) if index in group), None)
            if group is not None and group[0] not in self._tried:
                self._tried.add(group[0])
                self._run(group, self._log_tails[group], point)
        point.spent.evaluations += math.ceil(self._evaluations[index])
        point.spent.earlier_seconds += self._seconds[index] - (point.seconds - start)
        found = self._estimates.get(threshold)
        return found and dataclasses.replace(found, evaluations=point.spent.evaluations)

    def _charge(self, group: list[int], shared: Point) -> None:
        self._evaluations[group] += shared.spent.evaluations / len(group)
        self._seconds[group] += shared.seconds / len(group)

    def _system(self, threshold: float) -> System:
        return System(AtThresholds(self._model, np.array([threshold])), threshold)

    def _rough_log_tails(self, point: Point) -> Array:
        """By one climb to the highest threshold. They are NaN from where it gave up."""
        shared = Point(point.options, SHARED_POINT, point.resources)
        exploration = Exploration(self._system(self._thresholds[-1]), shared)
        levels = [(level.guide, level.log_probability) for level in exploration.climb.levels]
        guides, log_tails = np.array([(exploration.start.guide.min(), 0.0), *levels]).T
        self._charge(list(range(len(self._thresholds))), shared)
        return np.interp(self._thresholds, guides, log_tails, right=math.nan)

    def _run(self, group: list[int], log_tails: Array, point: Point) -> None:
        thresholds = self._thresholds[group]
        staircase = Staircase(self._model, thresholds, steps=np.exp(log_tails[0] - log_tails))
        shared = Point(point.options, SHARED_POINT + 1 + group[0], point.resources)
        exploration = _GroupExploration(System(staircase, thresholds[0]), shared, highest=self._system(thresholds[-1]))
        # The fit has one point's limits, and the run those of all.
        options, count = point.options, len(group)
        pooled = shared.with_options(
            max_evaluations=count * math.floor(point.evaluations_left - self._evaluations[group[0]]),
            max_seconds=options.max_seconds and count * options.max_seconds,
        )
        try:
            fitted = exploration.fit
            if fitted and not fitted.neglects and fitted.relative_variance < MAX_RELATIVE_VARIANCE:
                estimates = _estimates(exploration, fitted, staircase, pooled)
                self._estimates |= dict(zip(thresholds.tolist(), estimates, strict=True))
        except OutOfEvaluations:
            # Each threshold still has most of its own.
            pass
        self._charge(group, shared)


def _has_small_budget(options: RunOptions) -> bool:
    return options.method == "auto" and LEAST_BUDGET <= (options.max_evaluations or math.inf) < USUAL_BUDGET


def _groups(log_tails: Array) -> list[list[int]]:
    """Runs of thresholds that are rare, by index. They are as few as `SPAN_NATS` allows, and of equal spans."""
    rare = np.flatnonzero(log_tails < math.log(LIKELY) - 1)
    if not rare.size:
        return []
    depths = log_tails[rare[0]] - log_tails[rare]
    count = math.floor(depths[-1] / SPAN_NATS) + 1
    labels = np.linspace(0, depths[-1], count + 1)[1:-1].searchsorted(depths)
    groups = (rare[labels == label].tolist() for label in range(count))
    return [group for group in groups if len(group) >= FEWEST_SHARING]


def _estimates(exploration: Exploration, fitted: FittedBlend, staircase: Staircase, point: Point) -> list[Estimate]:
    """From one run, until every threshold is precise or `point` reaches a limit."""
    thresholds = staircase.thresholds
    notes = (*exploration.doubts(), SHARED.format(thresholds[0], thresholds[-1]))
    plan = dataclasses.replace(exploration.mixture(fitted), notes=notes)
    audits = _audit_terms(fitted, staircase, point.pilot_rng())
    rows = [Audited(Probability(), terms, widens_interval=True) for terms in audits]
    whole = Audited(Mean(), fitted.audit_terms, widens_interval=True)
    run = point.run(plan.sampler, EveryRow((whole, *rows)))

    estimates = []
    for index, row in enumerate(rows, 1):
        tally = run.tally.row(index)
        distrust = row.distrust(tally) or whole.distrust(run.tally)
        outcome = Outcome(tally, row.read(tally, point.options.precision), distrust, run.exhausted)
        estimates.append(conclude(plan, outcome, point, probability_gain(tally), underflow(tally)))
    return estimates


def _audit_terms(fitted: FittedBlend, staircase: Staircase, rng: Rng) -> list[Array]:
    """For each threshold. A point that stands k times as high as its stair is kept one time in k."""
    particles = fitted.particles
    log_weights = fitted.audit_terms - particles.log_score
    tickets = rng.standard_exponential(len(particles))
    return [
        log_weights[(particles.guide >= threshold) & (particles.log_score - log_height < tickets)]
        for threshold, log_height in zip(staircase.thresholds, np.log(staircase.steps.cumsum()), strict=True)
    ]
