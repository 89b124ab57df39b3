"""The Chase–Pyndiah decoder of square product codes."""

from typing import NamedTuple

import numpy as np

from ...sampling.arrays import Array
from .compiling import inlined, kernel

NEVER = np.float32(1e30)
# The weight of what a pass has learnt, in the next one's input.
FEEDBACK = np.float32(0.5)
# A frame has settled on zeros when this many passes in a row have decided so.
SETTLED_PASSES = 2


class Decoder(NamedTuple):
    """`syndromes` and `errors` are the line code's, for the bits before any overall parity bit."""

    syndromes: Array
    errors: Array
    chase_bits: int
    passes: int


class _Scratch(NamedTuple):
    """For the weakest bits, for each pattern of their flips, and for each bit of the line and two fillers."""

    weakest: Array
    weak_sizes: Array
    flip_costs: Array
    flip_syndromes: Array
    costs: Array
    odd: Array
    prices: Array
    rivals: Array


@kernel
def decode(decoder: Decoder, received: Array, may_stop: Array) -> tuple[Array, Array]:
    """Each frame's decisions, and whether it settled on zeros at some time. Those that `may_stop` end there."""
    n, weak, patterns = received.shape[1], decoder.chase_bits, 1 << decoder.chase_bits
    decided, settled = np.zeros(received.shape, np.uint8), np.zeros(len(received), np.bool_)
    channel, soft = np.empty((2, n, n), np.float32), np.empty((2, n, n), np.float32)
    learnt = np.empty(n, np.float32)
    scratch = _Scratch(
        np.zeros(weak + 1, np.uint32),
        np.zeros(weak + 1, np.float32),
        np.zeros(patterns, np.float32),
        np.zeros(patterns, np.uint32),
        np.zeros(patterns, np.float32),
        np.zeros(patterns, np.uint8),
        np.zeros(n + 2, np.float32),
        np.zeros(n + 2, np.float32),
    )
    for frame in range(len(received)):
        # Side 0 holds the columns as its lines, and side 1 the rows.
        for row in range(n):
            for column in range(n):
                soft[0, column, row] = channel[0, column, row] = channel[1, row, column] = received[frame, row, column]
        clean = 0
        for turn in range(decoder.passes):
            side, ones = turn & 1, 0
            for line in range(n):
                ones += _decode_line(decoder, soft[side, line], decided[frame, line], learnt, scratch)
                for place in range(n):
                    soft[1 - side, place, line] = channel[side, line, place] + FEEDBACK * learnt[place]
            clean = 0 if ones else clean + 1
            settled[frame] |= clean == SETTLED_PASSES
            if settled[frame] and may_stop[frame]:
                break
    return decided, settled


@inlined
def _decode_line(decoder: Decoder, soft: Array, bits: Array, learnt: Array, scratch: _Scratch) -> int:
    """Sets the line's `bits`, and `learnt` to signed reliability − soft. Returns the number of ones."""
    weakest, weak_sizes, flip_costs, flip_syndromes, costs, odd, prices, rivals = scratch
    n, inner, weak, errors = len(soft), len(decoder.syndromes), decoder.chase_bits, decoder.errors
    syndrome, parity = 0, 0
    for place in range(n):
        bits[place], prices[place], rivals[place] = soft[place] < 0, abs(soft[place]), NEVER
        parity ^= bits[place]
    for place in range(inner):
        syndrome ^= decoder.syndromes[place] * bits[place]
    _find_weakest(prices, inner, weakest, weak_sizes)

    flip_costs[0], flip_syndromes[0], odd[0], weak_sum = 0, syndrome, parity, np.float32(0)
    for index in range(weak):
        size, change, known = weak_sizes[index], decoder.syndromes[weakest[index]], np.uint64(1 << index)
        for flips in range(known):
            flip_costs[known + flips], odd[known + flips] = flip_costs[flips] + size, odd[flips] ^ 1
            flip_syndromes[known + flips] = flip_syndromes[flips] ^ change
        # A correction of a weak bit gives a word that another pattern gives too.
        prices[weakest[index]] = NEVER
        weak_sum += size
    prices[n + 1], parity_price = NEVER, prices[n - 1] if n > inner else np.float32(0)

    best, least = 0, NEVER
    for flips in range(len(costs)):
        cost, row = flip_costs[flips], flip_syndromes[flips]
        for index in range(errors.shape[1]):
            cost += prices[np.uint16(errors[row, index])]
            odd[flips] ^= errors[row, index] < n
        cost += parity_price * odd[flips]
        for index in range(errors.shape[1]):
            corrected = np.uint16(errors[row, index])
            rivals[corrected] = min(rivals[corrected], cost)
        costs[flips] = cost
        best, least = (flips, cost) if cost < least else (best, least)

    if least < NEVER:
        _settle_changed_bits(decoder, bits, best, scratch)
    ones, half = 0, np.float32(0.5)
    for place in range(n):
        unopposed = max(abs(soft[place]) + weak_sum - least, np.float32(0))
        reliability = rivals[place] - least if rivals[place] < half * NEVER else unopposed
        signed = -reliability if bits[place] else reliability
        # A line with no candidate keeps its hard decisions, and teaches nothing.
        learnt[place] = signed - soft[place] if least < NEVER else np.float32(0)
        ones += bits[place]
    return ones


@inlined
def _find_weakest(sizes: Array, count: int, places: Array, found: Array) -> None:
    """The least of the first `count`, in rising order. The last entry of `places` and `found` is spare."""
    found.fill(NEVER)
    last = len(found) - 2
    for place in range(count):
        if sizes[place] < found[last]:
            index = last
            while index > 0 and sizes[place] < found[index - 1]:
                found[index], places[index] = found[index - 1], places[index - 1]
                index -= 1
            found[index], places[index] = sizes[place], place


@inlined
def _settle_changed_bits(decoder: Decoder, bits: Array, best: int, scratch: _Scratch) -> None:
    """Makes the changes of candidate `best`, and finds the rivals of the weak, corrected and parity bits."""
    costs, rivals, errors, rows, n = scratch.costs, scratch.rivals, decoder.errors, scratch.flip_syndromes, len(bits)
    for index in range(errors.shape[1]):
        place, rival = errors[rows[best], index], NEVER
        if place < n:
            for flips in range(len(costs)):
                agrees = False
                for other in range(errors.shape[1]):
                    agrees |= errors[rows[flips], other] == place
                rival = min(rival, NEVER if agrees else costs[flips])
            rivals[place], bits[place] = rival, bits[place] ^ 1
    if n > len(decoder.syndromes):
        rival, odd = NEVER, scratch.odd[best]
        for flips in range(len(costs)):
            rival = min(rival, NEVER if scratch.odd[flips] == odd else costs[flips])
        rivals[n - 1], bits[n - 1] = rival, bits[n - 1] ^ odd
    # Each round takes the top weak bit out of the patterns, keeping the cheaper of each pair.
    for index in range(decoder.chase_bits - 1, -1, -1):
        half, flipped, rival = np.uint64(1 << index), best >> index & 1, NEVER
        for flips in range(half):
            kept, turned = costs[flips], costs[half + flips]
            rival, costs[flips] = min(rival, kept if flipped else turned), min(kept, turned)
        rivals[scratch.weakest[index]] = rival
        bits[scratch.weakest[index]] ^= flipped
