"""Two ways to draw the errors of a Viterbi decoder. Both send zeros, which fair ties make no special word.

An error event e is a path that leaves the sent one and joins it again. Aₑ says that the noise makes e the likelier.
A maximum-likelihood decoder makes e only under Aₑ.

**Conditioned events.** e is drawn with probability P(Aₑ) / U, where U = Σ P(Aₑ) is the union bound, and then the noise
given Aₑ. The term is U if the real decoder makes just that event, and otherwise 0. Its mean is Σ P(e is made).
Where U is loose, most of it lies in heavy events that are seldom made. Those are then drawn k times less often, for a
term k times as large. k is at most `MAX_THINNING`.

**The event mixture.** e is drawn with probability Dᵈ / C, where d is its distance and C = Σ Dᵈ the Chernoff bound, and
the readings m on it are tilted. The weight is that of the whole mixture, W = C / Σₑ Π exp(−slope · m), which is
unbiased for any decoder. Under Aₑ that event's product is at least 1, so no term exceeds C.

An event counts once for each scored bit that it gets wrong. "auto" counts errors where U or C is far above the rate.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from radcomm_is.common.arrays import Array, Rng, log_sum_exp, normalized, safe_log
from radcomm_is.comms.algebra.trellis import Window
from radcomm_is.comms.kernels import batched_viterbi, events
from radcomm_is.sampling.estimation.plan import CommonDraws, Plan
from radcomm_is.sampling.runner.chunks import SamplerIdentity, seeded
from radcomm_is.sampling.statistics.tally import Scores

from .event_windows import EventWindows
from .readings import Readings, Tiltable
from .union_bound import UnionBound

# Entries in the tables of events by distance, at eight bytes each. Beyond it the slower mixture serves.
MAX_TABLE = 2**25
# Events are thinned if their mean distance is this far above the least, and a pilot makes under this share of them.
SPREAD_OUT, SELDOM_MADE = 4.0, 0.7
PILOT_EVENTS = 512
MAX_THINNING = 8.0


@dataclass(frozen=True, eq=False)
class _EventSampler:
    """`tables` holds, for each window, the sums that its events are drawn from."""

    windows: EventWindows
    readings: Tiltable
    tables: tuple[Array, ...]

    @property
    def width(self) -> int:
        nodes = max(int(window.nodes[-1]) for window in self.windows.members)
        if self.windows.offsets:
            # Each error is decoded again within its whole frame.
            nodes = max(nodes, self.windows.trellis.states * (self.windows.code.bits_per_frame or 0))
        return min(max(nodes // 16, 256), 2**15)

    def _draw_events(self, rng: Rng, index: int, factor: float, distances: Array) -> tuple[Array, Array]:
        windows = self.windows
        window = windows.members[index]
        return events.draw(rng, windows.trellis, window, self.tables[index], factor, windows.marks_bits, distances)

    def _decode(self, window: Window, received: Array) -> Array:
        """The branch at each step. A window's end stands for any traceback."""
        return batched_viterbi.decode(self.windows.trellis, window, received, 0)


@dataclass(frozen=True, eq=False)
class ConditionedEvents(_EventSampler):
    """`log_terms` are those of the union bound, by window and distance. `thinning` is k for each distance."""

    identity = SamplerIdentity("conditioned events", version=2)

    readings: Readings
    log_terms: Array
    thinning: Array

    def draw(self, rng: Rng, count: int) -> Scores:
        distances, scores = self.tried(rng, count)
        return Scores(count, (scores * self.thinning[distances])[None], log_sum_exp(self._log_odds)[None])

    @property
    def _log_odds(self) -> Array:
        return (self.log_terms - np.log(self.thinning)).ravel()

    def tried(self, rng: Rng, count: int) -> tuple[Array, Array]:
        """The distances of some events, and what each counts for: 0 unless the decoder makes it."""
        readings = self.readings
        # Events of one distance read the same parts of their table.
        terms = np.sort(rng.choice(self.log_terms.size, count, p=normalized(self._log_odds)))
        chosen, distances = np.divmod(terms, self.log_terms.shape[1])
        scores = np.zeros(count)
        for index, rows in _by_window(chosen):
            drawn = self._draw_events(rng, index, 1.0, distances[rows])
            for group, window, branches, ones in self.windows.around(index, *drawn):
                received = readings.quantizer.jittered(readings.ordinary(rng, ones.shape), rng)
                received[ones] = readings.losing(rng, distances[rows[group]])
                agrees = (self._decode(window, received) == branches) | (branches == events.ANY_BRANCH)
                made = agrees.all(axis=1)
                scores[rows[group[made]]] = self.windows.shares(rng, index, received[made], readings)
        return distances, scores


@dataclass(frozen=True, eq=False)
class EventMixture(_EventSampler):
    """`chernoff_terms` are by window. Its tables sum over all distances, and so are small."""

    identity = SamplerIdentity("event mixture", version=2)

    chernoff_terms: Array

    def draw(self, rng: Rng, count: int) -> Scores:
        bound = self.chernoff_terms.sum()
        chosen = rng.choice(len(self.chernoff_terms), count, p=self.chernoff_terms / bound)
        scores = np.zeros(count)
        for index, rows in _by_window(chosen):
            scores[rows] = self._scores(rng, index, len(rows))
        return Scores(count, scores[None], safe_log(bound)[None])

    def _scores(self, rng: Rng, index: int, count: int) -> Array:
        """Terms in one window, in units of the Chernoff bound."""
        windows = self.windows
        readings = self.readings
        window = windows.members[index]
        _, ones = self._draw_events(rng, index, readings.factor, np.zeros(count, int))
        read, factors_in = readings.tilted_on(rng, ones)
        received = readings.quantizer.jittered(read, rng)
        wrong_bits = windows.trellis.bits.take(self._decode(window, received)[:, window.scored]).sum(axis=1)

        scores = np.zeros(count)
        erring = np.flatnonzero(wrong_bits)
        if erring.size:
            errors = wrong_bits[erring] if windows.marks_bits else 1
            shares = windows.shares(rng, index, received[erring], readings)
            factors = np.ascontiguousarray(factors_in(erring).T)
            scores[erring] = errors * shares / windows.event_sums(window, factors)
        return scores


def conditioned_plan(windows: EventWindows, rows: Sequence[Readings], bound: UnionBound) -> Plan | None:
    """None if the events cannot all be listed by their distance."""
    distances = bound.spectra.shape[1]
    if not bound.is_listed or 2 * windows.nodes * distances > MAX_TABLE:
        return None
    tables = windows.tables(1.0, distances)
    log_counts = safe_log(bound.spectra)
    even = np.ones(distances)
    samplers = [ConditionedEvents(windows, row, tables, log_counts + row.log_losses(distances), even) for row in rows]
    thinning = _thinning(samplers[0])
    if thinning is None:
        return Plan(CommonDraws.of(samplers), "error-event", binary=not windows.offsets)
    return Plan(CommonDraws.of(dataclasses.replace(each, thinning=thinning) for each in samplers), "error-event")


def _thinning(sampler: ConditionedEvents) -> Array | None:
    """The best k is 1 / √P(made). That chance is taken to fall exponentially with the distance, at a pilot's rate."""
    log_terms = log_sum_exp(sampler.log_terms, axis=0)
    excess = np.arange(len(log_terms)) - np.isfinite(log_terms).argmax()
    if normalized(log_terms) @ excess < SPREAD_OUT:
        return None
    # The pilot only shapes the proposal, so one stream serves every seed.
    distances, scores = sampler.tried(seeded(0, ()), PILOT_EVENTS)
    made = excess[distances[scores > 0]]
    if not 0 < len(made) < SELDOM_MADE * PILOT_EVENTS:
        return None
    rates = np.linspace(0, 1, 101)
    mean_excesses = normalized(log_terms - rates[:, None] * excess) @ excess
    rate = rates[np.abs(mean_excesses - made.mean()).argmin()]
    return np.exp(np.clip(rate * excess / 2, 0, math.log(MAX_THINNING)))


def mixture_plan(windows: EventWindows, rows: Sequence[Tiltable]) -> Plan:
    samplers = (
        EventMixture(windows, row, windows.tables(row.factor, 1), windows.chernoff_terms(row.factor)) for row in rows
    )
    return Plan(CommonDraws.of(samplers), "translation")


def _by_window(chosen: Array) -> Iterator[tuple[int, Array]]:
    """Each window that was chosen, and the samples that chose it."""
    return ((int(index), np.flatnonzero(chosen == index)) for index in np.unique(chosen))
