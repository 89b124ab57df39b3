"""The one runner: seeded chunks, added in order until the answer is good enough or the budget is spent."""

import copy
import dataclasses
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .arrays import Rng
from .options import RunOptions
from .readout import Reading, Readout
from .tally import Scores, Tally

# A run that is over sooner than this would only be slowed by starting threads.
SOLO_SECONDS = 0.02
# A run that is precise but doubted goes on to this many times its samples: noise in the diagnostics clears
# with more, and a real fault does not.
PATIENCE = 16

# Freeing one large block makes glibc keep freed memory. Otherwise every chunk pays for fresh pages.
np.empty(2**21)


class Sampler(Protocol):
    """Gives independent weighted scores. It holds no state, so any worker can run any chunk."""

    @property
    def width(self) -> int:
        """Roughly how many numbers one sample takes. It sets the size of the chunks."""

    def draw(self, rng: Rng, count: int) -> Scores: ...


@dataclass(frozen=True)
class Chunk:
    """One unit of work. `key` is (point, stage, chunk index)."""

    sampler: Sampler
    seed: int | None
    key: tuple[int, ...]
    count: int

    def __call__(self) -> tuple[Tally, float]:
        """The chunk's tally, and the seconds that it took."""
        start = time.perf_counter()
        tally = Tally.of(self.sampler.draw(seeded(self.seed, self.key), self.count))
        return tally, time.perf_counter() - start


@dataclass(frozen=True)
class Outcome:
    """`exhausted` says that the run used all of `max_samples`, and is not precise."""

    tally: Tally
    reading: Reading
    doubts: tuple[str, ...]
    exhausted: bool = False


def seeded(seed: int | None, key: tuple[int, ...]) -> Rng:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def chunk_sizes(width: int, max_samples: int | None) -> Iterator[int]:
    """Chunks grow with the run, so that a quick answer overshoots little and a long one has few chunks."""
    smallest = min(max(2**20 // width, 4), 1024)
    largest = max(2**16 // width, smallest)
    # A sample of one number is so cheap that a short chunk would be all overhead.
    smallest = max(smallest, 45_000 // width**2)
    done = 0
    while max_samples is None or done < max_samples:
        size = min(max(done // 8, smallest), largest)
        yield size if max_samples is None else min(size, max_samples - done)
        done += size


@dataclass
class Spent:
    """Calls of a user's function, and the seconds that threads have saved."""

    evaluations: int = 0
    parallel_seconds: float = 0.0


class Point:
    """The work on one point of a curve: its clock, its random streams, and its runs.

    Each pilot and each run is a stage with a stream of its own, so no pilot sample enters an estimate.
    `watch` is told after each chunk what fraction of the current run is done.
    """

    def __init__(self, options: RunOptions, index: int = 0, watch: Callable[[float], None] | None = None) -> None:
        self.options = options
        self.spent = Spent()
        self._index = index
        self._watch = watch
        self._stages = itertools.count()
        self._start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def work_seconds(self) -> float:
        """The time that one thread would have taken."""
        return self.seconds + self.spent.parallel_seconds

    @property
    def out_of_time(self) -> bool:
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
        options = self.options
        stage = (self._index, next(self._stages))
        sizes = chunk_sizes(sampler.width, options.max_samples)
        chunks = (Chunk(sampler, options.seed, (*stage, index), size) for index, size in enumerate(sizes))
        last_count = math.inf
        with closing(self._tallies(chunks)) as tallies:
            for tally in itertools.accumulate(tallies):
                reading = readout.read(tally, options)
                self._report(tally, reading, options)
                if reading.shortfall <= 1:
                    last_count = min(last_count, PATIENCE * tally.count)
                    if reading.shortfall == 0 or tally.count >= last_count or not readout.doubts(tally):
                        break
                if self.out_of_time:
                    break
        self.spent.evaluations += tally.evaluations
        exhausted = tally.count == options.max_samples and reading.shortfall > 1
        return Outcome(tally, reading, readout.doubts(tally), exhausted)

    def _tallies(self, chunks: Iterator[Chunk]) -> Generator[Tally, None, None]:
        """The chunks' tallies in index order, whoever works them out."""
        threads, start = self.options.threads, time.perf_counter()
        for chunk in chunks:
            yield chunk()[0]
            if threads > 1 and time.perf_counter() - start > SOLO_SECONDS:
                yield from self._threaded_tallies(chunks, threads)

    def _threaded_tallies(self, chunks: Iterator[Chunk], threads: int) -> Iterator[Tally]:
        pool, start = ThreadPoolExecutor(threads), time.perf_counter()
        pending: deque[Future[tuple[Tally, float]]] = deque()
        try:
            pending.extend(pool.submit(chunk) for chunk in itertools.islice(chunks, 2 * threads))
            while pending:
                tally, seconds = pending.popleft().result()
                pending.extend(pool.submit(chunk) for chunk in itertools.islice(chunks, 1))
                self.spent.parallel_seconds += seconds
                yield tally
        finally:
            pool.shutdown(cancel_futures=True)
            self.spent.parallel_seconds -= time.perf_counter() - start
            # Chunks that ran ahead of the stop are not added, but they did call the user's function.
            finished = (work for work in pending if not work.cancelled() and not work.exception())
            self.spent.evaluations += sum(work.result()[0].evaluations for work in finished)

    def _report(self, tally: Tally, reading: Reading, options: RunOptions) -> None:
        if self._watch:
            self._watch(
                max(
                    1 / max(reading.shortfall, 1.0) ** 2,
                    tally.count / (options.max_samples or math.inf),
                    min(self.seconds / (options.max_seconds or math.inf), 1.0),
                )
            )
