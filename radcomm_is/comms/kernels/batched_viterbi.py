"""The Viterbi decoder of binary codes, on a batch of frames.

The frames go through it side by side, one in each lane of the processor's vector units. So every array of metrics has a
last axis of lanes, and a node's choices in all lanes are the bits of one word.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from radcomm_is.common.arrays import Array
from radcomm_is.common.compiling import kernel, subroutine
from radcomm_is.comms.algebra.trellis import Trellis, Window

# As many as a word of choices has bits.
LANES = 32
UNREACHED = 1e30


@kernel
def decode(trellis: Trellis, window: Window, received: Array, traceback: int) -> Array:
    """For each row of `received`, the branch chosen at each step, as an index into the flattened tables.

    A path costs the sum of the received values where it sends a 1. With a `traceback`, each step is decided that
    many steps later, from the best state of the time.
    """
    steps = len(window.sections)
    previous = trellis.previous
    labels = trellis.labels
    decided = np.empty((len(received), steps), np.int32)
    choices = np.empty(window.nodes[-1], np.uint32)
    costs = np.empty((trellis.label_count, LANES), np.float32)
    values = np.zeros(LANES, np.float32)
    # The last row is never reached. It stands for the branches that do not exist.
    metrics = np.empty((trellis.states + 1, LANES), np.float32)
    updated = np.empty((trellis.states + 1, LANES), np.float32)
    survivors = np.empty((steps, LANES), np.int32)
    ends = np.empty(LANES, np.int32)
    for first in range(0, len(received), LANES):
        lanes = min(LANES, len(received) - first)
        metrics.fill(UNREACHED)
        metrics[0].fill(0)
        updated.fill(UNREACHED)
        survivors.fill(-1)
        for time in range(steps):
            # Taking state 0's metric from every branch keeps the metrics small enough for single precision.
            for lane in range(LANES):
                costs[0, lane] = -metrics[0, lane]
            # Each symbol of the step doubles the labels whose cost is known.
            for place in range(window.symbols[time + 1] - window.symbols[time]):
                symbol = np.uint64(window.symbols[time] + place)
                for lane in range(lanes):
                    values[lane] = received[np.uint64(first + lane), symbol]
                for label in range(1 << place):
                    for lane in range(len(values)):
                        costs[(1 << place) + label, lane] = costs[label, lane] + values[lane]

            start = trellis.starts[window.sections[time]]
            row = window.nodes[time]
            states = window.nodes[time + 1] - row
            for state in range(states):
                # An unsigned index spares Numba's test for a negative one.
                node = np.uint64(start + state)
                branches = (previous[node, 0], previous[node, 1]), (labels[node, 0], labels[node, 1])
                choices[np.uint64(row + state)] = _add_compare_select(updated, state, metrics, costs, *branches)
            metrics, updated = updated, metrics

            # Trace back to the step whose decision is now due, and at the end to all that are left.
            last = time == steps - 1
            if last or 0 < traceback <= time:
                due = max(time - traceback, 0) if traceback else 0
                _best_states(metrics, 1 if last and not window.open_end else states, ends)
                _trace(trellis, window, choices, ends, time, due, survivors)
                for lane in range(lanes):
                    for step in range(np.uint64(due), np.uint64(steps if last else due + 1)):
                        decided[np.uint64(first + lane), step] = survivors[step, lane]
    return decided


@intrinsic  # type: ignore[untyped-decorator]
def _add_compare_select(_: Any, updated: Any, state: Any, metrics: Any, costs: Any, sources: Any, labels: Any) -> Any:
    """updated[state] = the lesser of metrics[sources[k]] + costs[labels[k]], returning k with a bit for each lane.

    It is written in LLVM's own vectors, which is four times as fast as what the compiler makes of a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        updated, state, metrics, costs, sources, labels = arguments

        def row(array: Any, index: Any) -> Any:
            data = context.make_array(signature.args[0])(context, builder, array).data
            rows = builder.bitcast(data, ir.VectorType(ir.FloatType(), LANES).as_pointer())
            return builder.gep(rows, [builder.zext(index, ir.IntType(64))])

        def arrival(branch: int) -> Any:
            metric = builder.load(row(metrics, builder.extract_value(sources, branch)), align=4)
            return builder.fadd(metric, builder.load(row(costs, builder.extract_value(labels, branch)), align=4))

        first = arrival(0)
        second = arrival(1)
        better = builder.fcmp_ordered("<", second, first)
        builder.store(builder.select(better, second, first), row(updated, state), align=4)
        return builder.bitcast(better, ir.IntType(LANES))

    return numba.uint32(updated, state, metrics, costs, sources, labels), generate


@subroutine
def _best_states(metrics: Array, count: int, states: Array) -> None:
    """Fill `states` with each lane's best of the first `count`."""
    least = np.full(len(states), np.inf, np.float32)
    for state in range(count):
        for lane in range(len(states)):
            better = metrics[state, lane] < least[lane]
            least[lane] = metrics[state, lane] if better else least[lane]
            states[lane] = state if better else states[lane]


@subroutine
def _trace(
    trellis: Trellis, window: Window, choices: Array, states: Array, last: int, first: int, survivors: Array
) -> None:
    """Follow the choices back from `states`, until every lane has joined the path that it last traced."""
    previous = trellis.previous.ravel()
    for time in range(last, first - 1, -1):
        start = trellis.starts[window.sections[time]]
        row = window.nodes[time]
        changed = 0
        for lane in range(LANES):
            state = states[lane]
            branch = 2 * (start + state) + (np.int64(choices[np.uint64(row + state)]) >> lane & 1)
            changed |= survivors[np.uint64(time), lane] ^ branch
            survivors[np.uint64(time), lane] = branch
            states[lane] = previous[np.uint64(branch)]
        if not changed:
            break
