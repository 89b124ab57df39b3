"""Plain counting: random data through the real encoder, the channel and the real decoder."""

from dataclasses import dataclass

import numpy as np

from ...sampling.arrays import Array, Rng
from ...sampling.plan import Plan
from ...sampling.tally import Scores
from ..codes.base import Code
from ..codes.convolutional import ConvolutionalCode
from .windows import longest_margin

# The bits of an endless stream that make one sample. Errors come in bursts, so single bits are not independent.
BLOCK = 2000


@dataclass(frozen=True)
class Counter:
    """Sends frames of `bits`, and scores those from `first` up to `last`. `sigma` is for amplitudes of ±1."""

    code: Code
    sigma: float
    in_bits: bool
    bits: int
    first: int
    last: int

    @property
    def width(self) -> int:
        # The Viterbi decoder takes 32 frames at once.
        return min(8 * self.bits, 2**14) if self.bits < 2**14 or self.code._frame_bits is None else 2**15

    def draw(self, rng: Rng, count: int) -> Scores:
        data = random_bits(rng, count, self.bits)
        sent = self.code._encode(data)
        received = rng.standard_normal(sent.shape, np.float32)
        received *= self.sigma
        received += 1 - 2 * sent.view(np.int8)
        decided, gave_up = self.code._decode(received, rng)
        return Scores.weighted(error_scores((decided != data)[:, self.first : self.last], gave_up, self.in_bits))


def counting_plan(code: Code, sigma: float, in_bits: bool) -> Plan:
    """Its samples are the information bits for a bit error rate, and frames for a frame error rate."""
    margin, scored = 0, code._frame_bits or BLOCK
    if isinstance(code, ConvolutionalCode) and code.frame_bits is None:
        margin, scored = max(longest_margin(code), code.traceback or 0), BLOCK - BLOCK % code._period
    counter = Counter(code, sigma, in_bits, scored + 2 * margin, margin, margin + scored)
    return Plan(counter, "mc", counted=True, bundle=scored if in_bits else 1)


def random_bits(rng: Rng, rows: int, columns: int) -> Array:
    return np.unpackbits(rng.integers(256, size=(rows, -(-columns // 8)), dtype=np.uint8), axis=1, count=columns)


def error_scores(wrong: Array, gave_up: Array | bool, in_bits: bool) -> Array:
    """For each frame, the share of its information bits that are `wrong`, or whether it is in error."""
    errors = np.count_nonzero(wrong, axis=1)
    return errors / wrong.shape[1] if in_bits else (errors > 0) | gave_up
