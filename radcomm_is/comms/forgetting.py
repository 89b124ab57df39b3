"""Whether a block is long enough for its equalizer to forget the start. If not, a model's rate is not the link's."""

import dataclasses

import numpy as np

from radcomm_is.common.arrays import Array, Rng
from radcomm_is.common.fields import own_members

from .equalizers import Dfe
from .paths import Block

# An equalizer may owe this share of the noise's deviation to samples beyond its memory. That moves 1e-9 by 2%.
FORGOTTEN = 0.03
# And a block may lack this share of the errors that follow an upset.
CUT_OFF = 0.02
# There are fewer upsets in a long block, as far as this many symbols allow.
MOST_UPSETS, FEWEST_UPSETS, UPSET_SYMBOLS = 256, 32, 2**18
# Upsets are followed through a block that scores at most this many symbols, which takes the time.
MAX_SCORED = 2000

SHORT_MEMORY = (
    "The decisions of {} depend on samples beyond its memory, so it may not be scored as it runs. Raise memory."
)
RUNS_AWAY = (
    "Once {} has made a few errors, they can outlast the model's block, which starts clean. So the long-run rate may "
    "be far higher. Use fewer or smaller feedback taps, or raise the memory of an equalizer of your own."
)


def reasons_to_distrust(block: Block) -> tuple[str, ...]:
    """From trials that are the same every time."""
    equalizer = block.equalizer
    is_own = bool(own_members(equalizer).keys() & {"equalize", "memory"})
    if equalizer.jitters or not (is_own or isinstance(equalizer, Dfe)):
        return ()
    shortest = dataclasses.replace(block, scored=1)
    if is_own and _feels_more_samples(shortest):
        return (SHORT_MEMORY.format(type(equalizer).__name__),)
    # The shortest block is the quicker to try, and lacks the most.
    blocks = shortest, dataclasses.replace(block, scored=block.scored and min(block.scored, MAX_SCORED))
    if all(_share_cut_off(each) > CUT_OFF for each in blocks):
        return (RUNS_AWAY.format(type(equalizer).__name__),)
    return ()


def _feels_more_samples(block: Block) -> bool:
    """Whether it decides otherwise when the same block has more samples around it."""
    scored, length = block.span
    joined = _three_in_a_row(block, np.random.default_rng(0), 64)
    alone = block.equalized(**{name: x[:, length : 2 * length] for name, x in joined.items()})[:, scored.start]
    within = block.equalized(**joined)[:, length + scored.start]
    # The median, since a burst of errors makes a few decisions differ however long the memory is.
    return bool(np.median(np.abs(alone - within)) > FORGOTTEN * block.operating.sigma)


def _share_cut_off(block: Block) -> float:
    """Of the decisions that a blast of noise changes, those that come later than a scored symbol does in the block.

    A rare burst that runs away may hold most of a link's errors. Ordinary noise would seldom show one.
    """
    constellation, lanes = block.operating.link.constellation, block.operating.lanes
    rng = np.random.default_rng(0)
    scored, length = block.span
    upsets = min(max(UPSET_SYMBOLS // (3 * length), FEWEST_UPSETS), MOST_UPSETS)
    inputs = _three_in_a_row(block, rng, upsets)
    calm = constellation.nearest(block.equalized(**inputs))

    blasted = inputs["noise"][:, : len(lanes.places)]
    deviations = np.geomspace(constellation.least_distance / 4, 1.0, upsets)
    blasted += (deviations * rng.standard_normal(blasted.shape).T).T
    is_changed = constellation.nearest(block.equalized(**inputs)) != calm

    # The last decisions lack the samples after them.
    by_age = is_changed[:, : 2 * length + scored.stop].sum(axis=0)
    still_to_come = by_age[::-1].cumsum()[::-1]
    return float(still_to_come[blasted.shape[1] :][scored].mean() / max(by_age.sum(), 1))


def _three_in_a_row(block: Block, rng: Rng, count: int) -> dict[str, Array]:
    thrice = [{name: noise.draw(rng, count) for name, noise in block.inputs().items()} for _ in range(3)]
    return {name: np.concatenate([draws[name] for draws in thrice], axis=1) for name in thrice[0]}
