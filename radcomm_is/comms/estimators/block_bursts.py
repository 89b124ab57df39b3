"""Bursts of errors with precoding, or behind a DFE with jitter or crosstalk, by regeneration on the link's own model.

A burst starts with a slicer error that follows a clean stretch: as many right decisions as the feedback spans, and one
more with precoding. The receiver is then linear, so that error's time, symbols and noise are drawn as in `jitter`, with
its weight. They are set into a block of ordinary inputs, and the real receiver runs over it. The term is the weight ×
the cost of the reported symbols up to the next clean stretch, or 0 if the stretch before was not clean. Every error
belongs to one burst, so the terms' mean is the error rate. A block is lengthened until its burst has ended.

The interval allows for unseen bursts as dear as the recovery that `dfe` measures. Where bursts can run away, which
this sampler does not seek, the estimate is distrusted.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radcomm_is.common.arrays import Array, Rng, log_sum_exp
from radcomm_is.comms.operating_point import OperatingPoint
from radcomm_is.comms.paths import Block
from radcomm_is.sampling.estimation.plan import Plan
from radcomm_is.sampling.runner.chunks import SamplerIdentity
from radcomm_is.sampling.runner.point import Point
from radcomm_is.sampling.statistics.tally import Scores

from . import dfe, general
from .jitter import TiltedDecision
from .streams import COMMON
from .unseen import GuardedPlan, least_cost, up_to

# Symbols after the first error in a sample's first block. More serve longer bursts at once, and slow every sample.
FIRST_TRY = 16
# A burst is followed no further than this, which bounds the time of a loop that never recovers.
LONGEST = 4096
PILOT_SAMPLES = 256

RUNS_AWAY = (
    "This DFE's bursts can run away, and with jitter, crosstalk or precoding the rare ones that do are not sought, so "
    "the rate may be far higher. Use fewer or smaller feedback taps, or a longer forward filter."
)


@dataclass(frozen=True, eq=False)
class BlockBurstSampler:
    identity = SamplerIdentity("block bursts", version=1)

    tilted: TiltedDecision
    warm_up: int

    @property
    def width(self) -> int:
        return self.tilted.width + 8 * (self._start + FIRST_TRY)

    def draw(self, rng: Rng, count: int) -> Scores:
        inputs, log_weights = self._first_errors(rng, count)
        costs = np.zeros(count)
        rows = np.arange(count)
        followed = FIRST_TRY + self._clean
        while rows.size:
            inputs = self._lengthened(rng, inputs, self._start + followed + self._ahead)
            costs[rows], goes_on = self._burst_costs(inputs, followed)
            goes_on &= followed < LONGEST + self._clean
            rows = rows[goes_on]
            inputs = {name: x[goes_on] for name, x in inputs.items()}
            followed *= 4
        return Scores.weighted(costs, log_weights)

    def _first_errors(self, rng: Rng, count: int) -> tuple[dict[str, Array], Array]:
        """Blocks that end with the last inputs that reach the first error, and their log weights."""
        operating = self._operating
        receiver = operating.receiver
        drawn, at_slicer, log_weights = self.tilted.crossing(rng, count)
        empty = {name: noise.draw(rng, count)[:, :0] for name, noise in self._block.inputs().items()}
        inputs = self._lengthened(rng, empty, self._start + 1 + self._ahead)

        in_order = drawn.symbols[:, :, ::-1].swapaxes(1, 2)
        inputs["symbols"][:, -in_order.shape[1] :] = in_order[:, :, 0]
        if "aggressors" in inputs:
            inputs["aggressors"][:, -in_order.shape[1] :] = in_order[:, :, 1:]
        for name in {"jitter", "jitter_side"} & inputs.keys():
            inputs[name][:, self._start] = getattr(drawn, name)

        # The noise in the filter, given what reaches the slicer.
        forward = receiver.forward[::-1] / receiver.cursor
        samples = inputs["noise"].view(operating.channel.dtype).reshape(count, -1)
        in_filter = samples[:, : self._start + receiver.delay + 1][:, -len(forward) :]
        missing = (at_slicer if operating.dimensions == 2 else at_slicer.real) - in_filter @ forward
        in_filter += missing[:, None] * forward.conj() / np.vdot(forward, forward).real
        return inputs, log_weights

    def _burst_costs(self, inputs: dict[str, Array], followed: int) -> tuple[Array, Array]:
        """The cost of each burst within `followed` symbols, and whether it goes on beyond them."""
        link = self._operating.link
        clean = self._clean
        stretch = slice(self._start - clean, self._start + followed)
        sent = inputs["symbols"][:, stretch].astype(np.intp)
        decided = link.constellation.nearest(self._block.equalized(**inputs)[:, stretch])
        wrong = sent != decided
        starts_here = ~wrong[:, :clean].any(axis=1)

        times = np.arange(followed)
        last_errors = np.maximum.accumulate(times * wrong[:, clean:], axis=1)
        has_ended = np.logical_or.accumulate(times - last_errors >= clean, axis=1)
        # The step that completes the clean stretch can still cost, through the precoder.
        in_burst = ~np.pad(has_ended[:, :-1], ((0, 0), (1, 0)))
        costs = self._operating.costs[link.reported(sent), link.reported(decided)][:, -followed:]
        return starts_here * (costs * in_burst).sum(axis=1), starts_here & ~has_ended[:, -1]

    def _lengthened(self, rng: Rng, inputs: dict[str, Array], length: int) -> dict[str, Array]:
        longer = {}
        for name, noise in self._block.inputs().items():
            count, known = inputs[name].shape[:2]
            rest = dataclasses.replace(noise, shape=(length - known, *noise.shape[1:]))
            longer[name] = np.concatenate([inputs[name], rest.draw(rng, count)], axis=1)
        return longer

    @property
    def _operating(self) -> OperatingPoint:
        return self.tilted.operating

    @cached_property
    def _block(self) -> Block:
        return Block(self._operating, self._operating.equalizer, 1)

    @property
    def _clean(self) -> int:
        return max(len(self._operating.receiver.feedback), self._operating.link.precoding)

    @property
    def _ahead(self) -> int:
        """How many later symbols a decision feels."""
        return self._operating.lanes.lead + self._operating.receiver.delay

    @property
    def _start(self) -> int:
        """The time of the first error."""
        return self.warm_up + self._clean + len(self._operating.lanes.places) + len(self._operating.receiver.forward)


def plan(operating: OperatingPoint, point: Point) -> Plan:
    tilted = TiltedDecision.at(operating)
    log_weights = tilted.crossing(point.pilot_rng(), PILOT_SAMPLES)[2]
    log_start_rate = float(log_sum_exp(log_weights)) - math.log(PILOT_SAMPLES)
    start_rate = math.exp(log_start_rate)
    recovery = dfe.recovery_of(operating, point) if operating.receiver.feedback.size else dfe.Recovery(0.0, 0.0)
    runs_away = recovery.cost > dfe.RUNAWAY_ERRORS * least_cost(operating.costs)
    distrust = (RUNS_AWAY,) * runs_away

    # The warm-up matters only as often as an earlier burst is still under way.
    dirty_odds = min(start_rate * recovery.length, 1.0)
    warm_up = math.ceil(min(recovery.length, LONGEST) * math.log(max(dirty_odds / dfe.MISSED_BURSTS, 1.0)))
    if point.options.method == "auto" and (start_rate > COMMON or start_rate * warm_up > 0.5):
        is_lost = recovery.length > LONGEST / 16
        counting = general.counting_plan([operating], point)
        return dataclasses.replace(counting, distrust=distrust * is_lost or counting.distrust)
    dearest = recovery.cost + 2 * operating.costs.max()
    sampler = BlockBurstSampler(tilted, 0 if runs_away else warm_up)
    peak_ratio = up_to(log_start_rate + math.log(dearest))
    limit = 4 * PILOT_SAMPLES if runs_away else None
    return GuardedPlan(sampler, "regenerative", distrust=distrust, max_samples=limit, peak_ratio=peak_ratio)
