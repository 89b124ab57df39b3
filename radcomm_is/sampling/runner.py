"""The one runner: seeded chunks, added in order until the answer is good enough or the budget is spent."""

import copy
import dataclasses
import itertools
import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .arrays import Rng
from .chunks import Sampler, chunks_of, seeded
from .feed import Feed
from .fingerprint import fingerprint
from .options import RunOptions
from .readout import Reading, Readout
from .tally import Tally
from .workers import Workers

if TYPE_CHECKING:
    from .checkpoint import Checkpoint

# A run that is precise but doubted goes on to this many times its samples: noise in the diagnostics clears
# with more, and a real fault does not.
PATIENCE = 16
# A quicker run is done again, to the same digits, and so kept out of the checkpoint.
WORTH_SAVING_SECONDS = 0.05


class Stopped(Exception):
    """Ends a point whose job is over."""


@dataclass(frozen=True)
class Venue:
    """What the points of one job share. `watch` is told a point's index, and what fraction of its run is done."""

    workers: Workers | None = None
    checkpoint: "Checkpoint | None" = None
    watch: Callable[[int, float], None] | None = None
    stopped: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class Outcome:
    """`exhausted` says that the run used all of `max_samples`, and is not precise."""

    tally: Tally
    reading: Reading
    doubts: tuple[str, ...]
    exhausted: bool = False


@dataclass(frozen=True)
class Progress:
    """A run after its first `chunks`. Under `settings` it had been precise from `precise_at` samples on."""

    chunks: int
    tally: Tally
    seconds: float
    precise_at: int | None
    settings: str

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"tally": self.tally.to_dict()}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Progress":
        return cls(**{**saved, "tally": Tally.from_dict(saved["tally"])})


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

    def __init__(self, options: RunOptions, index: int = 0, venue: Venue | None = None) -> None:
        self.options, self.venue, self.spent = options, venue or Venue(), Spent()
        self._index = index
        self._stages = itertools.count()
        self._start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start + self.spent.earlier_seconds

    @property
    def work_seconds(self) -> float:
        """The time that one thread would have taken."""
        return self.seconds + self.spent.parallel_seconds

    @property
    def out_of_time(self) -> bool:
        """Every loop asks this, so it is also where a point learns that its job is over."""
        if self.venue.stopped.is_set():
            raise Stopped
        return self.seconds >= (self.options.max_seconds or math.inf)

    def pilot_rng(self) -> Rng:
        return seeded(self.options.seed, (self._index, next(self._stages)))

    def with_options(self, **changes: Any) -> "Point":
        """This point under other options. The two share one clock, one count and one sequence of streams."""
        twin = copy.copy(self)
        twin.options = dataclasses.replace(self.options, **changes)
        return twin

    def run(self, sampler: Sampler, readout: Readout) -> Outcome:
        """Sample until `readout` is precise and trusted."""
        options, stage, start = self.options, (self._index, next(self._stages)), time.perf_counter()
        layout = options.seed, stage, sampler.width, options.max_samples
        with closing(Feed(sampler, chunks_of(*layout), self.venue.workers)) as feed:
            first = feed.take()
            assert first
            key = self._key(stage, sampler, first)
            begun = self._resumed(key) or Progress(1, first, 0.0, None, options.settings)
            feed.chunks = chunks_of(*layout, begun.chunks, begun.tally.count)
            tally, reading = self._sample(feed, readout, begun, key)
        self.spent.parallel_seconds += max(feed.seconds - (time.perf_counter() - start), 0.0)
        self.spent.evaluations += tally.evaluations + sum(each.evaluations for each in feed.unused)
        exhausted = tally.count >= (options.max_samples or math.inf) and reading.shortfall > 1
        return Outcome(tally, reading, readout.doubts(tally), exhausted)

    def _sample(self, feed: Feed, readout: Readout, begun: Progress, key: str | None) -> tuple[Tally, Reading]:
        options, checkpoint, start = self.options, self.venue.checkpoint, self.seconds - begun.seconds
        tally, precise_at = begun.tally, begun.precise_at if begun.settings == options.settings else None
        for chunks in itertools.count(begun.chunks):
            reading, seconds = readout.read(tally, options), self.seconds - start
            self._report(tally, reading)
            # A chunk that `max_samples` cut short would put a longer run out of step.
            if checkpoint and key and seconds >= WORTH_SAVING_SECONDS and tally.count != options.max_samples:
                checkpoint.put(key, Progress(chunks, tally, seconds, precise_at, options.settings))
            wanted = tally.count * (min(reading.shortfall, 1e9) ** 2 - 1)
            if reading.shortfall <= 1:
                precise_at = precise_at or tally.count
                wanted = min(PATIENCE * precise_at - tally.count, tally.count)
                if reading.shortfall == 0 or wanted <= 0 or not readout.doubts(tally):
                    break
            wanted = min(wanted, (options.max_samples or math.inf) - tally.count)
            if self.out_of_time or not (more := feed.take(wanted, lambda: self.out_of_time)):
                break
            tally += more
        return tally, reading

    def _key(self, stage: tuple[int, int], sampler: Sampler, first: Tally) -> str | None:
        """It holds the sampler and its first tally, so that samples of another tuning or model are never mixed in."""
        if self.venue.checkpoint is None:
            return None
        return f"stage {stage} {fingerprint((sampler, first.log_scale, first.mean))}"

    def _resumed(self, key: str | None) -> Progress | None:
        if not (key and self.venue.checkpoint and (saved := self.venue.checkpoint.get(key))):
            return None
        self.spent.earlier_seconds += saved["seconds"]
        return Progress.from_dict(saved)

    def _report(self, tally: Tally, reading: Reading) -> None:
        if self.venue.watch:
            precision, options = 1 / max(reading.shortfall, 1.0) ** 2, self.options
            samples, seconds = (
                tally.count / (options.max_samples or math.inf),
                self.seconds / (options.max_seconds or math.inf),
            )
            self.venue.watch(self._index, min(max(precision, samples, seconds), 1.0))
