"""The points of one call or scenario, with the workers and the checkpoint that they share."""

import contextlib
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .estimate import Estimate
from .fingerprint import MAX_CODE_DEPTH, described, fingerprint
from .options import RunOptions
from .runner import Point, Venue
from .workers import Workers, workers_of

# Points are tuned in this process, so more at once would only wait for each other.
MAX_POINTS_IN_FLIGHT = 16
OWN_CODE = "function or input"


def own_code(*arguments: Any) -> dict[str, Any]:
    """The subject of a run of a user's own functions."""
    return {OWN_CODE: arguments}


def estimates(
    answers: Iterable[Callable[[Point], Estimate]],
    options: RunOptions,
    subject: Mapping[str, Any],
    watch: Callable[[int, float], None] | None = None,
) -> Generator[Estimate, None, None]:
    """Each answer in turn. `subject` says what is estimated, so that a checkpoint of anything else is refused."""
    with _venue(options, subject, watch) as venue:
        # We cannot see all that a user's function depends on, so its points are always checked by running again.
        keeps = None if OWN_CODE in subject else venue.checkpoint

        def finish(index: int, answer: Callable[[Point], Estimate]) -> Estimate:
            key = f"point {index} {options.settings}"
            if keeps and (saved := keeps.get(key)):
                from .restoring import estimate_from

                return estimate_from(saved)
            estimate = answer(Point(options, index, venue))
            if keeps:
                keeps.put(key, estimate.to_dict() | {"conventions": estimate.conventions})
            return estimate

        if options.executor is None:
            yield from (finish(index, answer) for index, answer in enumerate(answers))
        else:
            yield from _together(finish, answers, venue)


@contextlib.contextmanager
def one_point(options: RunOptions, subject: Mapping[str, Any]) -> Iterator[Point]:
    with _venue(options, subject, None) as venue:
        yield Point(options, 0, venue)


def _together(
    finish: Callable[[int, Any], Estimate], answers: Iterable[Callable[[Point], Estimate]], venue: Venue
) -> Iterator[Estimate]:
    """A thread for each point in flight, so that the workers have chunks while other points are being tuned."""
    assert venue.workers
    pending: deque[Future[Estimate]] = deque()
    with ThreadPoolExecutor(MAX_POINTS_IN_FLIGHT) as pool:
        try:
            for index, answer in enumerate(answers):
                pending.append(pool.submit(finish, index, answer))
                # With no more points than workers, `max_seconds` buys each about what it does on one thread.
                while len(pending) >= min(venue.workers.slots, MAX_POINTS_IN_FLIGHT):
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)
        finally:
            venue.stopped.set()


@contextlib.contextmanager
def _venue(
    options: RunOptions, subject: Mapping[str, Any], watch: Callable[[int, float], None] | None
) -> Iterator[Venue]:
    with contextlib.ExitStack() as stack:
        workers, checkpoint = _workers(options, stack), None
        if options.checkpoint is not None:
            from .checkpoint import opened

            run = {
                key: fingerprint(value, MAX_CODE_DEPTH) if key == OWN_CODE else described(value)
                for key, value in {**subject, "method": options.method, "seed": options.seed}.items()
            }
            stack.enter_context(on_sigterm(SystemExit(128 + signal.SIGTERM)))
            checkpoint = stack.enter_context(opened(Path(options.checkpoint), run))
        yield Venue(workers, checkpoint, watch)


def _workers(options: RunOptions, stack: contextlib.ExitStack) -> Workers | None:
    executor, threads = options.executor, options.threads
    if executor is None:
        # A pool starts its threads only when it is given work.
        return Workers(stack.enter_context(ThreadPoolExecutor(threads)), threads) if threads > 1 else None
    if isinstance(executor, Executor):
        return workers_of(executor, threads)
    from . import cluster

    return cluster.Cluster(stack.enter_context(cluster.connected(executor)) if isinstance(executor, str) else executor)


@contextlib.contextmanager
def on_sigterm(error: BaseException) -> Iterator[None]:
    """SIGTERM raises `error`, so that there is time to save, unless the program handles it itself."""

    def stop(*_: Any) -> None:
        raise error

    is_ours = (
        threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    )
    if is_ours:
        signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
