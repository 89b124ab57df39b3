"""Which sampler serves a system, and what to do when it fails its diagnostics."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radcomm_is.common.arrays import Array, safe_log
from radcomm_is.sampling.estimation.plan import Plan, estimate_probability, together
from radcomm_is.sampling.estimation.sampler import ModelSampler
from radcomm_is.sampling.inputs.marginals import MAX_SCORE
from radcomm_is.sampling.inputs.model import Guided
from radcomm_is.sampling.runner.point import Point
from radcomm_is.sampling.statistics.estimate import Estimate, TuningStep

from .effort import USUAL_BUDGET, Effort
from .explore import EDGE_STEPS, Climb, cliff_share, climb
from .fit import BlendSampler, FittedBlend, fit
from .lines import along_lines
from .scouts import Scouts
from .splitting import SplittingSampler
from .system import Particles, System

METHODS = ("auto", "mc", "adaptive-mixture", "subset")
# From this probability up, counting is as quick as exploring would be.
LIKELY = 0.03
# From this relative variance up, repeats of subset simulation are the quicker way.
HOPELESS = 2000.0
# A climb's own error is below this, so a larger gap to the mixture's pilot is a missed region.
MISLED_NATS = 3.0
# Up to this many ways to fail are each explored in full. More share that effort, down to the least that finds a region.
FULLY_EXPLORED_MODES = 4
LEAST_SHARE = 0.1
# This share of the usual points that are tested shows a cliff. A smaller one is the test's own error.
CLIFF_SHARE = 0.02
PLATEAU = (
    "Part of the event is a plateau that nothing leads to, such as a flag's or a guard's. It was found by chance, and "
    "another may not have been. Return a column for each way to fail, each changing steadily towards its failure."
)
FLAT_MODE = "Column {} is a plateau that nothing leads to, and was never seen to fail. It may fail all the same."
MISLED = (
    "Part of the event lies where the statistic does not lead, so subset simulation misses it. Give a statistic "
    'with a column for each way to fail, and the method "auto".'
)
NEGLECTED = "Each new search found a region of the event that the last had missed, so the value may be far too low."
ENDLESS = "The mean still gathers where probabilities underflow, so it may be infinite."
# What is counted for an upper bound, when exploring has found nothing.
UNREACHED_SAMPLES = 100_000
# The most random numbers in a sample that is explored. The particles take 200 kB for each.
MAX_EXPLORED = 5000
TOO_LARGE = f"A sample has over {MAX_EXPLORED:,} random numbers, which is too many to explore, so it was counted."


def first_look(system: System, point: Point, effort: Effort | None = None) -> Particles:
    """Plain samples. A model that is undefined at any of them is at fault."""
    effort = effort or Effort.of(point)
    u = point.pilot_rng().standard_normal((effort.climbers * effort.climb_length, system.dimension))
    particles = system.probe(u, point)
    suspects = np.isinf(particles.guide)
    if suspects.any():
        point.spend(int(suspects.sum()))
        system.scores(u[suspects], np.zeros(suspects.sum()), -np.inf)
    return particles


def _outweighs(pilots: Sequence[TuningStep], log_probability: float) -> bool:
    """Whether the last pilot is far above a climb. One lucky term is no proof, unless the pilot before agrees."""
    gaps = safe_log(np.array([pilot.value for pilot in pilots[-2:]])) - log_probability
    return bool(gaps[-1] > MISLED_NATS and (pilots[-1].ess > 2 or gaps[0] > MISLED_NATS / 2))


def _mirrored(u: Array) -> list[Array]:
    return [-u]


@dataclass(frozen=True)
class Exploration:
    """What is known of a system. Each part is worked out when it is first needed.

    `share` is its part of the point's search. With `trusts_guide`, the guide is known to lead to every
    region, and only the plainest scouts go out. The others would leave particles stuck in corners of no weight.

    A search may find a small region and miss its twin, such as a worst pattern of symbols with every sign reversed. So
    `symmetries` gives points that may be as bad as those found. They are only tried, so it need not be right.
    """

    system: System
    point: Point
    share: float = 1.0
    trusts_guide: bool = False
    symmetries: Callable[[Array], list[Array]] = _mirrored

    @property
    def effort(self) -> Effort:
        return Effort.of(self.point).shared(self.share)

    @cached_property
    def start(self) -> Particles:
        return first_look(self.system, self.point, self.effort)

    @cached_property
    def climb(self) -> Climb:
        return climb(self.system, self.start, self.point, effort=self.effort)

    @cached_property
    def modes(self) -> "list[Exploration]":
        """One for each way to fail."""
        systems = self.system.failure_modes(self.start.u[:101], self.point)
        if len(systems) == 1:
            return [self]
        share = min(max(FULLY_EXPLORED_MODES / len(systems), LEAST_SHARE), 1.0)
        if self.point.options.max_evaluations:
            share = min(share, max(self.point.options.max_evaluations / USUAL_BUDGET, 1) / len(systems))
        return [Exploration(system, self.point, share) for system in systems]

    @cached_property
    def found(self) -> Particles:
        """What the climb and the scouts find of this system, taken as one way to fail."""
        climbed = self.climb.found
        scouts = Scouts(self.system, self.point, self.point.pilot_rng(), self.effort.scouts)
        if self.trusts_guide and len(climbed):
            return Particles.joined([climbed, scouts.wider()])
        found = Particles.joined([climbed, scouts.search(is_last_hope=not len(climbed))])
        return Particles.joined([found, *self._twins(found)]) if len(found) else found

    @cached_property
    def fit(self) -> FittedBlend | None:
        """None if the event was never reached."""
        found = self.search()
        if not len(found):
            return None
        return fit(self.system, found, lambda: dataclasses.replace(self).search(), self.point)

    @cached_property
    def misleads(self) -> bool:
        """Whether subset simulation would miss part of the event, because the guide does not lead there."""
        if self.fit is None or len(self.climb.levels) == 1:
            return False
        is_short = _outweighs(self.fit.trace, self.climb.levels[-1].log_probability)
        return is_short or len(self.modes) > 1 or self._has_cliff(self.fit.particles)

    @property
    def may_split(self) -> bool:
        """A repeat of subset simulation takes thousands of evaluations, and an interval needs hundreds."""
        is_affordable = self.point.evaluations_left > USUAL_BUDGET
        return self.point.options.method == "auto" and is_affordable and self.climbed and not self.misleads

    @property
    def likely(self) -> bool:
        return self.system.goal is not None and np.isfinite(self.start.log_score).mean() >= LIKELY

    @property
    def climbed(self) -> bool:
        return bool(self.climb.levels) and self.climb.levels[-1].guide == self.system.goal

    def search(self) -> Particles:
        """Points of the event, from every way to fail."""
        found = Particles.joined([mode.found for mode in self.modes])
        if len(self.modes) == 1 or not len(found):
            return found
        # A model's own score has the last word on what its margins found.
        found = self.system.probe(found.u, self.point)
        return found[np.isfinite(found.log_score)]

    def counting(self) -> Plan:
        sampler = ModelSampler(self.system.model, counts_evaluations=True)
        return Plan(sampler, "mc", counted=self.system.goal is not None)

    def mixture(self, fitted: FittedBlend) -> Plan:
        counter = self.counting().sampler
        endless = self.system.goal is None and (np.abs(fitted.particles.u).max(axis=1) > MAX_SCORE - 2).mean() > 0.01
        return Plan(
            fitted.sampler,
            "adaptive-mixture",
            counter=counter,
            tuning=fitted.trace,
            distrust=(ENDLESS,) * bool(endless) + (NEGLECTED,) * fitted.neglects,
            audit=lambda: fitted.audit_terms,
            widens_interval=True,
        )

    def splitting(self) -> Plan:
        return Plan(SplittingSampler(self.system, self.climb.levels), "subset", distrust=(MISLED,) * self.misleads)

    def plan(self) -> Plan:
        """The sampler to try first."""
        method = self.point.options.method
        if method == "mc" or (method == "auto" and self.system.dimension <= MAX_EXPLORED and self.likely):
            return self.counting()
        if method == "subset" and self.climbed:
            return self.splitting()
        if self.system.dimension > MAX_EXPLORED:
            return dataclasses.replace(self.counting(), notes=(TOO_LARGE,))
        if self.fit is None:
            reason = (
                f"The event was never reached in {self.point.spent.evaluations:,} evaluations, so only counting's "
                "bound is known. It may be impossible. If not, give a statistic that grows towards it, or a biasing."
            )
            return dataclasses.replace(self.counting(), distrust=(reason,), max_samples=UNREACHED_SAMPLES)
        if self.fit.relative_variance > HOPELESS and self.may_split:
            return self.splitting()
        return self.mixture(self.fit)

    def plan_for(self, *models: Guided) -> Plan:
        """`plan`, with the rows of scores of other models that have nearly the same inputs and event."""
        plan = self.plan()
        # Repeats of subset simulation do not line up from one model to the next.
        if len(models) > 1 and isinstance(plan.sampler, SplittingSampler) and self.fit:
            plan = self.mixture(self.fit)
        return together([self.rescored(plan, model, keeps_zeros=len(models) > 1) for model in models])

    def rescored(self, plan: Plan, model: Guided, keeps_zeros: bool = False) -> Plan:
        if not isinstance(plan.sampler, BlendSampler | SplittingSampler):
            counter = ModelSampler(model, counts_evaluations=True, keeps_zeros=keeps_zeros)
            return dataclasses.replace(plan, sampler=counter)
        system = System(model, self.system.goal)
        audit = functools.partial(self._audit_terms, system) if plan.audit else None
        return dataclasses.replace(plan, sampler=dataclasses.replace(plan.sampler, system=system), audit=audit)

    def _audit_terms(self, system: System) -> Array:
        assert self.fit
        particles = system.probe(self.fit.particles.u, self.point)
        return self.fit.sampler.blend.log_terms(particles)

    def answer(self, conclude: Callable[[Plan], Estimate]) -> Estimate:
        """Run the first sampler, and fall back on subset simulation if it is not to be trusted."""
        return self._second_try(conclude, conclude(self.plan()))

    def probability(self) -> Estimate:
        """The mean score of a user's own model."""
        plan = self.probability_plan()
        # The run may use every evaluation that is left, so the search is judged first.
        if self.point.options.max_evaluations and plan.method != "mc":
            return estimate_probability(dataclasses.replace(plan, notes=(*plan.notes, *self.doubts())), self.point)
        return self.with_plateau_warning(estimate_probability(plan, self.point))

    def probability_plan(self) -> Plan:
        """`plan`, with the same fallback as in `answer`. It scores this event alone, so lines can aim at its border."""
        plan = self.plan()
        if isinstance(plan.sampler, BlendSampler) and self.fit:
            plan = self.mixture(along_lines(self.fit, self.point))
        conclude = functools.partial(estimate_probability, point=self.point)
        return dataclasses.replace(plan, fallback=functools.partial(self._second_try, conclude))

    def with_plateau_warning(self, estimate: Estimate) -> Estimate:
        """For a user who wrote the guide, and so can mend it. Counting needs no guide."""
        if estimate.method == "mc":
            return estimate
        warnings = (*estimate.warnings, *self.doubts())
        return dataclasses.replace(estimate, warnings=warnings, evaluations=self.point.spent.evaluations)

    def doubts(self) -> list[str]:
        """Warnings of plateaus."""
        if self.system.goal is None or self.fit is None:
            return []
        # A guard of no weight is among the settled points. It matters, since it hides what lies behind it.
        groups = (self.fit.settled, self.fit.particles)
        doubts = [PLATEAU] if any(mode._has_cliff(group) for mode in self.modes for group in groups) else []
        for column, mode in enumerate(self.modes):
            if not mode.climb.levels and not len(mode.found):
                doubts.append(FLAT_MODE.format(column))
        return doubts

    def _twins(self, found: Particles) -> list[Particles]:
        if self.system.goal is None:
            return []
        # The first are the climb's, which lie where the event has its weight.
        tried = [self.system.probe(u, self.point) for u in self.symmetries(found.u[: self.effort.twins])]
        return [each[np.isfinite(each.log_score)] for each in tried]

    def _has_cliff(self, particles: Particles) -> bool:
        """Among those that fail in this way. Where the model is undefined, the run's weights decide."""
        count = self.effort.cliff_points
        # It takes 2 + EDGE_STEPS evaluations for each point, and is only for a warning.
        if (2 + EDGE_STEPS) * count > self.point.evaluations_left / 4:
            return False
        tested = self.system.probe(particles.u[-2 * count :], self.point)
        inside = tested[np.isfinite(tested.log_score) & np.isfinite(tested.guide)][:count]
        if not len(inside):
            return False
        on_a_cliff = cliff_share(self.system, self.start, inside, self.point) * len(inside)
        return on_a_cliff > max(CLIFF_SHARE * Effort.of(self.point).cliff_points, 2)

    def _second_try(self, conclude: Callable[[Plan], Estimate], first: Estimate) -> Estimate:
        retry = first.status == "unreliable" and first.method == "adaptive-mixture"
        if not retry or self.point.out_of_time or not self.may_split:
            return first
        second = conclude(self.splitting())
        # A mixture that fails tends to be too low, so one that is clearly higher has seen another region.
        if float(first) - float(second) > 3 * math.hypot(first.stderr or 0.0, second.stderr or 0.0):
            return dataclasses.replace(second, status="unreliable", warnings=(MISLED,))
        return second
