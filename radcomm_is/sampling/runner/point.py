"""The work on one point: seeded chunks, added in order until the answer is good enough or the budget is spent."""

import copy
import dataclasses
import functools
import itertools
import math
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from radcomm_is.common.arrays import Array, Rng
from radcomm_is.common.clock import CLOCK
from radcomm_is.sampling.statistics.estimate import Estimate
from radcomm_is.sampling.statistics.intervals import Interval, Statistic
from radcomm_is.sampling.statistics.pooling import WithEarlierSamples
from radcomm_is.sampling.statistics.tally import Tally

from . import trial
from .chunks import Chunk, Sampler, chunks_of, seeded
from .feed import Feed
from .options import RunOptions
from .resuming import Progress, Retraction, SavedSamples, remembered
from .workers import Workers

if TYPE_CHECKING:
    from .checkpoint import Checkpoint

# A run that is precise but distrusted goes on to this many times its samples: noise in the diagnostics clears
# with more, and a real fault does not.
PATIENCE = 16
# Tuning ends when it has used this share of `max_evaluations`.
TUNING_SHARE = 0.7
# Its samples are dear, so they are drawn as few at a time as those of this width: 512.
DEAR_WIDTH = 2048


class Stopped(Exception):
    """Ends a point whose job is over."""


class OutOfEvaluations(Exception):
    """Ends a point whose next step would pass `max_evaluations`, with no run to show."""


@dataclass(frozen=True)
class Resources:
    """What the points of one job share. `watch` is told a point's index, and what fraction of its run is done."""

    workers: Workers | None = None
    checkpoint: "Checkpoint | None" = None
    watch: Callable[[int, float], None] | None = None
    runs_own_code: bool = False
    stopped: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class Outcome:
    """A finished run, with any reasons to `distrust` its interval.

    `exhausted` says that it used all of `max_samples`, and is not precise. `pooled_terms` are those of an earlier
    version of the sampler, which are in the interval and not in the tally. `finish` adds to the estimate.
    """

    tally: Tally
    interval: Interval
    distrust: tuple[str, ...]
    exhausted: bool = False
    pooled_terms: int = 0
    finish: Callable[[Estimate], Estimate] | None = None


@dataclass
class Spent:
    """Calls of a user's function, the seconds that other workers have saved, and those taken from a checkpoint."""

    evaluations: int = 0
    parallel_seconds: float = 0.0
    earlier_seconds: float = 0.0


class Point:
    """The work on one point of a curve: its clock, its random streams, and its runs.

    Each pilot and each run is a stage with a stream of its own, so no pilot sample enters an estimate.
    """

    def __init__(
        self,
        options: RunOptions,
        index: int = 0,
        resources: Resources | None = None,
        retraction: Retraction | None = None,
    ) -> None:
        self.options = options
        self.resources = resources or Resources()
        self.retraction = retraction
        self.spent = Spent()
        self._index = index
        self._setting: tuple[float, ...] = ()
        self._stages = itertools.count()
        self._start = CLOCK.now()

    @property
    def seconds(self) -> float:
        """The time on this point so far, with that of a checkpoint's samples and without compiling."""
        return CLOCK.now() - self._start + self.spent.earlier_seconds

    @property
    def work_seconds(self) -> float:
        """The time that one thread would have taken."""
        return self.seconds + self.spent.parallel_seconds

    @property
    def seconds_left(self) -> float:
        return (self.options.max_seconds or math.inf) - self.seconds

    @property
    def out_of_time(self) -> bool:
        """Whether tuning must end. It must leave the run some of `max_evaluations`."""
        return self.is_late() or self.spent.evaluations >= TUNING_SHARE * (self.options.max_evaluations or math.inf)

    @property
    def evaluations_left(self) -> float:
        return (self.options.max_evaluations or math.inf) - self.spent.evaluations

    def is_late(self) -> bool:
        """Every loop asks this, so it is also where a point learns that its job is over."""
        if self.resources.stopped.is_set():
            raise Stopped
        return self.seconds_left <= 0

    def spend(self, evaluations: int) -> None:
        """To be called before a user's function is."""
        if evaluations > self.evaluations_left:
            raise OutOfEvaluations
        self.spent.evaluations += evaluations

    def recall(self, function: Callable[[Array], Array], batch: Array) -> Array:
        """`function(batch)`, paid for, with a column for each sample. It comes from the checkpoint if it is there."""
        key = f"values {self._index} {self.spent.evaluations}"
        self.spend(len(batch))
        checkpoint = self.resources.checkpoint
        if checkpoint and self.resources.runs_own_code and len(batch):
            return remembered(checkpoint, key, function, batch)
        return function(batch)

    def pilot_rng(self) -> Rng:
        """A stream that no run and no other pilot shares."""
        return seeded(self.options.seed, self._next_stage())

    def with_options(self, **changes: Any) -> "Point":
        """This point under other options. The two share one clock, one count and one sequence of streams."""
        twin = copy.copy(self)
        twin.options = dataclasses.replace(self.options, **changes)
        return twin

    def at(self, values: Array | float) -> "Point":
        """This point, for a run that scores at values of its own, such as a search's. A checkpoint keeps them apart."""
        twin = copy.copy(self)
        twin._setting = (*self._setting, *np.ravel(values).tolist())
        return twin

    def run(self, sampler: Sampler, statistic: Statistic, earlier_term: float = 1.0) -> Outcome:
        """Sample until `statistic` is precise and trusted. A term of an earlier version is `earlier_term` of ours."""
        stage = self._next_stage()
        checkpoint = self.resources.checkpoint
        saved = SavedSamples(checkpoint, stage, sampler, self._setting, self.retraction) if checkpoint else None
        # A user's function is known again only by drawing the same samples, which another sampler cannot do.
        earlier = saved.to_pool() if saved and not self.resources.runs_own_code else None
        if earlier is None:
            return self._within_evaluations(sampler)._run_stage(stage, sampler, statistic, saved)
        limit = self.options.max_samples
        pooled = round(earlier_term * earlier.count)
        rest = self.with_options(max_samples=limit and max(limit - pooled, 2))
        outcome = rest._run_stage(stage, sampler, WithEarlierSamples(statistic, earlier), saved)
        return dataclasses.replace(outcome, pooled_terms=pooled)

    def _within_evaluations(self, sampler: Sampler) -> "Point":
        """This point, with no more samples than the evaluations that are left allow."""
        if self.options.max_evaluations is None:
            return self
        affordable = int(self.evaluations_left) // getattr(sampler, "evaluations_per_term", 1)
        if affordable < 2:
            raise OutOfEvaluations
        return self.with_options(max_samples=min(affordable, self.options.max_samples or affordable))

    def _next_stage(self) -> tuple[int, int]:
        return self._index, next(self._stages)

    def _run_stage(
        self, stage: tuple[int, int], sampler: Sampler, statistic: Statistic, saved: SavedSamples | None
    ) -> Outcome:
        options = self.options
        # A later version draws other numbers, so that its samples are independent of those that it is pooled with.
        version = sampler.identity.version
        stream = stage if version == 1 else (*stage, version)
        width = max(sampler.width, DEAR_WIDTH) if options.max_evaluations else sampler.width
        chunks = functools.partial(chunks_of, options.seed, stream, width)
        # A trial's samples are dropped, which a budget of evaluations cannot afford.
        is_short = self.seconds_left < trial.SHORT_SECONDS and not options.max_evaluations
        if is_short and not (saved and saved.has_any()):
            cut_short = self._try_out(sampler, next(chunks(options.max_samples)))
            if cut_short:
                return self._outcome(cut_short, statistic.read(cut_short, options.precision), statistic)

        start = CLOCK.now()
        with closing(Feed(sampler, chunks(options.max_samples), self.resources.workers)) as feed:
            first = feed.take()
            assert first
            begun = Progress(1, first, 0.0, None, options.settings)
            keep = None
            if saved:
                key = saved.key(first)
                begun = saved.to_continue(key, chunks(None)) or begun
                keep = functools.partial(saved.keep, key)
            self.spent.earlier_seconds += begun.seconds
            feed.chunks = chunks(options.max_samples, begun.chunks, begun.tally.count)
            tally, interval = self._sample(feed, statistic, begun, keep)
        self.spent.parallel_seconds += max(feed.seconds - (CLOCK.now() - start), 0.0)
        self.spent.evaluations += tally.evaluations + sum(each.evaluations for each in feed.unused)
        return self._outcome(tally, interval, statistic)

    def _try_out(self, sampler: Sampler, first: Chunk) -> Tally | None:
        """The few samples that there was time for, or None if the whole first chunk can be drawn."""
        tally, used_up_the_time = trial.try_out(sampler, first, self.seconds_left)
        self.spent.evaluations += tally.evaluations
        return tally if used_up_the_time else None

    def _outcome(self, tally: Tally, interval: Interval, statistic: Statistic) -> Outcome:
        exhausted = tally.count >= (self.options.max_samples or math.inf) and interval.shortfall > 1
        return Outcome(tally, interval, statistic.distrust(tally), exhausted)

    def _sample(
        self, feed: Feed, statistic: Statistic, begun: Progress, keep: Callable[[Progress], None] | None
    ) -> tuple[Tally, Interval]:
        """Add chunks to `begun` until the run is over. `keep` saves its progress."""
        options = self.options
        precision = options.precision
        tally = begun.tally
        start = self.seconds - begun.seconds
        precise_at = begun.precise_at if begun.settings == options.settings else None
        for chunks in itertools.count(begun.chunks):
            interval = statistic.read(tally, precision)
            self._report(tally, interval)
            # A chunk that `max_samples` cut short would put a longer run out of step.
            if keep and tally.count != options.max_samples:
                keep(Progress(chunks, tally, self.seconds - start, precise_at, options.settings))

            # An interval narrows as the root of the samples.
            wanted = tally.count * (min(interval.shortfall, 1e9) ** 2 - 1)
            if interval.shortfall <= 1:
                precise_at = precise_at or tally.count
                wanted = min(PATIENCE * precise_at - tally.count, tally.count)
                if interval.shortfall == 0 or wanted <= 0 or not statistic.distrust(tally):
                    break
            wanted = min(wanted, (options.max_samples or math.inf) - tally.count)
            more = None if self.is_late() else feed.take(wanted, self.is_late)
            if more is None:
                break
            tally += more
        return tally, interval

    def _report(self, tally: Tally, interval: Interval) -> None:
        if self.resources.watch:
            precision = 1 / max(interval.shortfall, 1.0) ** 2
            samples = tally.count / (self.options.max_samples or math.inf)
            seconds = self.seconds / (self.options.max_seconds or math.inf)
            self.resources.watch(self._index, min(max(precision, samples, seconds), 1.0))
