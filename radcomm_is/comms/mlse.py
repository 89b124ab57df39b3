"""MLSE by error events.

An event is drawn about in proportion to its term in the union bound, from a chain over the differences between two
paths, so the spectrum is never cut off. It scores only if the real decoder then makes just that event.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array, Rng, log_sum_exp, normalized, safe_log
from ..sampling.plan import Plan
from ..sampling.runner import Point
from ..sampling.tally import Scores
from .borders import WIDENING
from .kernels import mlse as kernel
from .kernels.viterbi import Trellis
from .kernels.wire import Wire
from .link import Operation
from .streams import COMMON, wire_of

BLOCK, MAX_MARGIN = 2000, 150
MAX_EVENT_BRANCHES = 2**23
# Events are damped until they go on with at most this probability at each step.
MAX_PERSISTENCE = 0.92
# The margins around an event are so long that a rival reaches past them this rarely.
REACHING_PAST = 2e-4
ONLY_COUNTING = "This trellis has too many error events to draw from, so only counting serves it."


@dataclass(frozen=True, eq=False)
class MlseSampler:
    """Forces `events`, and counts blocks without them."""

    wire: Wire
    trellis: Trellis
    events: kernel.Events | None
    margin: int

    @property
    def width(self) -> int:
        return self.trellis.previous.size * (self.margin // 8 if self.events else BLOCK) + 8

    def draw(self, rng: Rng, count: int) -> Scores:
        if self.events is None:
            return Scores.weighted(kernel.count(rng, self.wire, self.trellis, count, BLOCK, self.margin))
        return Scores.weighted(*kernel.force(rng, self.wire, self.trellis, self.events, count, self.margin, WIDENING))


def plan(operation: Operation, point: Point) -> Plan:
    wire, method = wire_of(operation), point.options.method
    # A channel of one tap gets a second of zero, which gives it a trellis.
    wire = wire._replace(channel=np.pad(wire.channel, (0, max(2 - len(wire.channel), 0))))
    trellis = _trellis(wire)
    counting = Plan(MlseSampler(wire, trellis, None, MAX_MARGIN), "mc", counted=True, bundle=BLOCK)
    if method == "mc":
        return counting
    gaps = np.subtract.outer(wire.points, wire.points).T.round(12) + 0.0
    differences, kinds = np.unique(gaps.ravel(), return_inverse=True)
    if len(differences) ** len(wire.channel) > MAX_EVENT_BRANCHES:
        if method != "auto":
            raise checks.InputError(f'method "{method}": {ONLY_COUNTING}')
        return Plan(counting.sampler, "mc", counted=True, bundle=BLOCK, notes=(ONLY_COUNTING,))
    events, persistence, log_bound = _events(wire, differences, kinds)
    if method == "auto" and (persistence > MAX_PERSISTENCE or log_bound > math.log(COMMON * 10)):
        return counting
    reach = math.log(REACHING_PAST) / math.log(min(max(persistence, 0.2), 0.95))
    return Plan(
        MlseSampler(wire, trellis, events, len(wire.channel) + min(math.ceil(reach), MAX_MARGIN)), "error-event"
    )


def _outputs(values: Array, channel: Array) -> Array:
    """The channel's output for every string of `values`, indexed as digits with the newest lowest."""
    outputs = np.zeros(1, channel.dtype)
    for tap in channel[::-1]:
        outputs = np.add.outer(outputs, tap * values).ravel()
    return outputs


def _trellis(wire: Wire) -> Trellis:
    size = len(wire.points)
    outputs = np.ascontiguousarray(_outputs(wire.points, wire.channel).reshape(size, -1).T)
    previous = (np.arange(outputs.size).reshape(size, -1).T // size).copy()
    return Trellis(previous, outputs[..., None].view(float))


def _events(wire: Wire, differences: Array, kinds: Array) -> tuple[kernel.Events, float, float]:
    """The chain, how persistent its events are before damping, and the log of their Bhattacharyya sum."""
    order = np.argsort(np.abs(differences), kind="stable")
    differences, kinds = differences[order], np.argsort(order)[kinds]
    counts, size = np.bincount(kinds), len(wire.points)
    log_fits = np.log(counts / size)
    energies = np.abs(_outputs(differences, wire.channel).reshape(-1, len(differences))) ** 2
    log_steps = log_fits - energies / (8 * wire.sigma**2)
    log_steps[0, 0] = -np.inf
    following = np.arange(log_steps.size).reshape(log_steps.shape) % len(log_steps)

    persistence = _persistence(np.exp(log_steps), following)
    log_steps += math.log(min(MAX_PERSISTENCE / max(persistence, 1e-9), 1.0))
    # The log weight of all the ways to finish an event from each state.
    log_rest = np.where(np.arange(len(log_steps)) == 0, 0.0, -np.inf)
    for sweep in range(100):
        updated = np.append(0.0, log_sum_exp(log_steps + log_rest[following])[1:])
        settled, log_rest = sweep > len(wire.channel) and np.abs(updated - log_rest).max() < 0.01, updated
        if settled:
            break
    logs = log_steps + log_rest[following]
    chances = normalized(logs)
    sums = chances.cumsum(axis=1)
    pairs = np.column_stack(np.divmod(np.argsort(kinds, kind="stable"), size))
    log_weights = np.where(chances > 0, log_fits - safe_log(np.maximum(chances, 1e-300)), 0.0)
    events = kernel.Events(sums / sums[:, -1:], log_weights, pairs, np.append(0, counts.cumsum()))
    return events, persistence, float(log_sum_exp(logs[0]))


def _persistence(steps: Array, following: Array) -> float:
    """By how much the weight of unfinished events changes at each step, in the long run."""
    weights, log_growth = np.ones(len(steps)), []
    for _ in range(24):
        weights[0] = 0
        weights = (steps * weights[following]).sum(axis=1)
        log_growth.append(math.log(max(weights[1:].max(), 1e-100)))
        weights /= math.exp(log_growth[-1])
    return math.exp(np.mean(log_growth[12:]))
