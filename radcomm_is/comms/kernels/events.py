"""Sums over the error events in a window, and draws from them.

An event leaves the all-zero path once, and is *marked* at a scored step where it carries a 1. For bit errors any
such step may mark it, so it counts once for each. For frame errors the first one does. So the recursion runs on two
layers of the trellis: paths that are not yet marked, and those that are.
"""

import numpy as np

from radcomm_is.common.arrays import Array, Rng
from radcomm_is.common.compiling import inlined, kernel
from radcomm_is.comms.algebra.trellis import Trellis, Window

UNMARKED = 0
MARKED = 1
# Stands for the branch of a step at which an event does not care what is decided.
ANY_BRANCH = -1


@kernel
def weigh(trellis: Trellis, window: Window, factors: Array, in_bits: bool, by_distance: bool, keep: bool) -> Array:
    """The forward recursion: sums[row, layer, x] over paths of the product of factors[symbol, x] where they send a 1.

    With `by_distance`, column x holds the paths of that weight alone. Otherwise the columns are separate sums.
    The states after step t start at row 1 + window.nodes[t], or unless `keep`, only the last step's are returned.
    """
    columns = factors.shape[1]
    sums = np.zeros((1 + window.nodes[-1] if keep else 2 * trellis.states, 2, columns))
    sums[0, UNMARKED, : 1 if by_distance else columns].fill(1.0)
    gains = np.ones((trellis.label_count, columns))
    moves = np.zeros(trellis.label_count, np.int64)
    # The first row of the states before this step, and their number.
    before = 0
    sources = 1
    for time in range(len(window.sections)):
        _fill_labels(factors[window.symbols[time] : window.symbols[time + 1]], by_distance, gains, moves)
        first_node = trellis.starts[window.sections[time]]
        states = window.nodes[time + 1] - window.nodes[time]
        after = 1 + window.nodes[time] if keep else trellis.states - before
        sums[after : after + states].fill(0.0)
        for state in range(states):
            node = first_node + state
            for choice in range(2):
                source = trellis.previous[node, choice]
                if source >= sources:
                    continue
                label = trellis.labels[node, choice]
                marks = window.scored[time] and trellis.bits[node, choice] == 1
                for old, new in ((UNMARKED, UNMARKED), (UNMARKED, MARKED), (MARKED, MARKED)):
                    if _allowed(old, new, source, state, marks, in_bits):
                        origin = sums[before + source, old]
                        target = sums[after + state, new, moves[label] :]
                        gain = gains[label]
                        for column in range(len(target)):
                            target[column] += gain[column] * origin[column]
        before = after
        sources = states
    return sums if keep else sums[before : before + sources]


@kernel
def draw(
    rng: Rng, trellis: Trellis, window: Window, sums: Array, factor: float, in_bits: bool, distances: Array
) -> tuple[Array, Array]:
    """Events in proportion to factor^weight, drawn backwards through the `sums` that `weigh` kept.

    They have the given `distances` if the sums are by distance. Returned are the branch that each takes at each
    step, and where it sends a 1.
    """
    steps = len(window.sections)
    by_distance = sums.shape[2] > 1
    branches = np.full((len(distances), steps), ANY_BRANCH, np.int32)
    ones = np.zeros((len(distances), window.symbols[-1]), np.bool_)
    previous, labels, bits = trellis.previous, trellis.labels, trellis.bits
    # For each label, its gain and the distance that it takes.
    gains = np.ones(trellis.label_count)
    moves = np.zeros(trellis.label_count, np.int64)
    for label in range(1, trellis.label_count):
        gains[label] = gains[label & (label - 1)] * factor
        moves[label] = moves[label & (label - 1)] + by_distance
    for sample in range(len(distances)):
        layer = MARKED
        distance = distances[sample]
        state = _pick(rng, sums[1 + window.nodes[-2] :, MARKED, distance]) if window.open_end else 0
        ticket = rng.random() * sums[1 + window.nodes[-2] + state, MARKED, distance]
        end = steps - 1 if state else _last_step(window, sums, distance, ticket)
        for time in range(end, -1, -1):
            node = trellis.starts[window.sections[time]] + state
            if state == 0 and layer == UNMARKED:
                # This is before the event. A frame error belongs to the frame's first one, so no other may be here.
                if in_bits:
                    break
                branches[sample, time] = 2 * node
                continue

            # Each branch in, from each layer, has its share of this node's sum.
            before = 1 + window.nodes[time - 1] if time else 0
            sources = trellis.states if time else 1
            if time < end:
                ticket = rng.random() * sums[1 + window.nodes[time] + state, layer, distance]
            picked = 0
            for choice in range(2):
                source, label = previous[node, choice], labels[node, choice]
                rest = distance - moves[label]
                if rest < 0 or source >= sources:
                    continue
                marks = window.scored[time] and bits[node, choice] == 1
                for old in range(0 if marks else layer, layer + 1):
                    if _allowed(old, layer, source, state, marks, in_bits):
                        share = gains[label] * sums[before + source, old, rest]
                        picked = 2 * choice + old if (ticket >= 0) & (share > 0) else picked
                        ticket -= share
            choice, layer = picked >> 1, picked & 1

            source, label = previous[node, choice], labels[node, choice]
            if state or source:
                branches[sample, time] = 2 * node + choice
                first_symbol = window.symbols[time]
                for place in range(window.symbols[time + 1] - first_symbol):
                    ones[sample, first_symbol + place] = label >> place & 1
            state = source
            distance -= moves[label]
    return branches, ones


@inlined
def _last_step(window: Window, sums: Array, distance: int, ticket: float) -> int:
    """The step at which an event ends. State 0 gathers those that have ended, so its sums only grow."""
    low = 0
    high = len(window.sections) - 1
    while low < high:
        middle = (low + high) // 2
        if ticket < sums[1 + window.nodes[middle], MARKED, distance]:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _fill_labels(factors: Array, by_distance: bool, gains: Array, moves: Array) -> None:
    """For each label of a step: the product of its ones' `factors`, and the columns by which it moves a sum."""
    for place in range(len(factors)):
        known = 1 << place
        for label in range(known):
            moves[known + label] = moves[label] + by_distance
            for column in range(factors.shape[1]):
                gains[known + label, column] = gains[label, column] * factors[place, column]


@inlined
def _allowed(old: int, new: int, source: int, state: int, marks: bool, in_bits: bool) -> bool:
    """Whether a path may take a branch from `source` in the `old` layer to `state` in the `new` one."""
    if old != new:
        return marks and new == MARKED
    if source == 0 and state == 0:
        return True
    if new == MARKED:
        # It may not leave the all-zero path a second time.
        return source != 0
    # It may not join it again unmarked, nor pass by a frame's first wrong bit.
    return state != 0 and (in_bits or not marks)


@inlined
def _pick(rng: Rng, weights: Array) -> int:
    """An index in proportion to its weight, and never one of no weight, however the sum rounds."""
    ticket = rng.random() * weights.sum()
    picked = 0
    for index in range(len(weights)):
        if ticket >= 0 and weights[index] > 0:
            ticket -= weights[index]
            picked = index
    return picked
