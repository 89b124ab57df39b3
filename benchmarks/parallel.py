"""Two threads and two Dask workers beside one, the cost of a batch, and memory over a long sweep."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import distributed

from radcomm_is import Estimate, comms, radar

from .families import GOLAY, SOFT
from .measuring import header, in_new_process, require, row, timed

OS = radar.Cfar("os", 24, rank=18, law="square")
# Each takes about ten seconds on one thread.
JOBS: dict[str, Callable[..., Estimate]] = {
    "BPSK, counted": lambda **run: comms.ber(comms.Link(), 9, method="mc", max_samples=6e8, **run),
    "K = 7, error events": lambda **run: comms.ber(SOFT, 6.35, max_samples=3e6, **run),
    "Golay, counted": lambda **run: comms.ber(GOLAY, 4, method="mc", max_samples=6e7, **run),
    "OS, K clutter, counted": lambda **run: radar.pfa(OS, radar.K(2), 20, method="mc", max_samples=8e6, **run),
}
SWEEP = """
import radcomm_is as ris
sweep = {{"clutter.shape": {{"start": 1, "stop": 1 + ({} - 1) * 1e-4, "step": 1e-4}}}}
detector = {{"type": "ca", "cells": 16, "law": "envelope"}}
scenario = {{"task": "pfa", "multiplier": 12, "detector": detector, "clutter": {{"type": "weibull"}}, "sweep": sweep}}
result = ris.run(scenario, rng=1, rtol=0.1)
print(len(result))
"""


def local_cluster(workers: int) -> Any:
    return distributed.LocalCluster(workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")


def wall_seconds(job: Callable[..., Estimate], **where: Any) -> tuple[float, float]:
    """The value, and the median of three times."""
    runs = [job(rng=1, rtol=0, **where) for _ in range(3)]
    return runs[0].value, statistics.median(run.seconds for run in runs)


def speed_ups() -> None:
    header("job", "one thread, seconds", "two threads, speed-up", "two Dask workers, speed-up")
    with local_cluster(2) as cluster, distributed.Client(cluster) as client:
        for name, job in JOBS.items():
            places = {"workers": 1}, {"workers": 2}, {"executor": client}
            values, (one, *others) = zip(*(wall_seconds(job, **where) for where in places), strict=True)
            require(len(set(values)) == 1, name, values)
            row(name, one, *(f"{one / seconds:.2f}" for seconds in others))


def batch_cost() -> None:
    """The scheduler runs in this process, so the CPU time is its own and the client's together.

    A batch of cheap samples is the worst case, since it brings back the most tallies.
    """
    with local_cluster(2) as cluster, distributed.Client(cluster) as client:
        empty = timed(lambda: [client.submit(bytes, pure=False).result() for _ in range(500)])[1] / 500
        idle = timed(lambda: time.sleep(10))[1] / 10
        job = partial(comms.ber, comms.Link(), 9, method="mc", rtol=0, max_seconds=60, rng=1, executor=client)
        found, spent = timed(job)
    each_second = (spent - idle * found.seconds) / (2 * found.seconds)
    header("an empty task, ms", "a second of a worker's work, ms", "workers kept busy")
    row(1e3 * empty, 1e3 * each_second, 1 / each_second)


def main() -> None:
    speed_ups()
    batch_cost()
    header("points in a sweep", "peak MB")
    for points in (100, 1000, 10_000):
        count, peak = in_new_process(SWEEP.format(points))
        row(f"{count:,.0f}", f"{peak:.0f}")
