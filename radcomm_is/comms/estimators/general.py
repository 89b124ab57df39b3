"""Any link, through its model: counted, under a biasing that the user chose, or explored like any black box.

Nothing is assumed of any part, and each one is really run. The weights are those of `sampling.adaptive`.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from radcomm_is.common.arrays import Array
from radcomm_is.comms.model import LinkModel
from radcomm_is.comms.operating_point import OperatingPoint
from radcomm_is.comms.paths import Block
from radcomm_is.sampling.adaptive.audit import ChosenBiasing
from radcomm_is.sampling.adaptive.strategy import Exploration
from radcomm_is.sampling.adaptive.system import System
from radcomm_is.sampling.estimation.plan import CommonDraws, Plan
from radcomm_is.sampling.estimation.sampler import ModelSampler
from radcomm_is.sampling.inputs.model import Guided
from radcomm_is.sampling.inputs.noise import Choices, Gaussian, Noise
from radcomm_is.sampling.runner.point import Point

# The symbols or bits that a counted block scores. More spread the cost of its margins, and make larger batches.
COUNTED_BLOCK = 1000
# Exploring takes 0.3 to 1 million samples, so errors are counted where one sample in this many has any. With many
# inputs it is slower and less sure, so counting goes further.
COUNTABLE, COUNTABLE_WITH_MANY_INPUTS, MANY_INPUTS = 100, 3000, 40
PILOT_ERRORS = 20

NOTE = "No estimator is tuned for this link, so the general one for any system was used."


@dataclass(frozen=True)
class AlongTheBits:
    """A coded link whose noise is given as normal scores along the bits sent, so that negative is towards an error.

    A normal score is as likely as its opposite, so no probability changes. But a linear code then fails in the same
    regions whatever its data, where it would otherwise have a set of regions for each codeword.
    """

    model: LinkModel

    def inputs(self) -> Mapping[str, Noise]:
        return {"bits": Choices((self.model.block.bits,)), "noise": Gaussian((self.model.block.sent,))}

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        bits = draws["bits"].astype(np.uint8)
        signs = 1.0 - 2 * self.model.link.code.checked_encode(bits, self.model.block.sent)
        noise = self.model.inputs()["noise"].from_normal(signs * draws["noise"])
        return self.model.respond({"bits": bits, "noise": noise})

    def score(self, **draws: Array) -> Array:
        return self.respond(draws)[1]


def counting_plan(rows: Sequence[OperatingPoint], point: Point) -> Plan:
    models = [LinkModel.at(row, COUNTED_BLOCK) for row in rows]
    sampler = CommonDraws.of(ModelSampler(model, keeps_zeros=True) for model in models)
    return Plan(sampler, "mc", counted=True, samples_per_term=_scored(models[0]), distrust=models[0].distrust())


def biased_plan(rows: Sequence[OperatingPoint], point: Point, biasing: ChosenBiasing) -> Plan:
    models = [LinkModel.at(row) for row in rows]
    plan = biasing.tune(System(models[0], 0.0), point)(*models)
    return dataclasses.replace(plan, distrust=plan.distrust + models[0].distrust())


def plan(rows: Sequence[OperatingPoint], point: Point) -> Plan:
    is_auto, first = point.options.method == "auto", LinkModel.at(rows[0])
    if is_auto and _is_countable(first, point):
        return counting_plan(rows, point)
    models = [_explorable(LinkModel.at(row)) for row in rows]
    exploration = Exploration(System(models[0], 0.0), point, symmetries=functools.partial(_turned, first))
    found = exploration.probability_plan() if len(rows) == 1 else exploration.plan_for(*models)
    if found.counted:
        counting = counting_plan(rows, point)
        found = dataclasses.replace(found, sampler=counting.sampler, samples_per_term=counting.samples_per_term)
    notes = found.notes + (NOTE,) * (is_auto and not found.counted)
    if distrust := first.distrust():
        # No other method would mend that.
        return dataclasses.replace(found, notes=notes, distrust=found.distrust + distrust, fallback=None)
    return dataclasses.replace(found, notes=notes)


def _turned(model: LinkModel, u: Array) -> list[Array]:
    """The same points of normal space, with symbols and noise turned as far as leaves the constellation in place."""
    inputs, points = model.inputs(), model.link.constellation.symbols
    if list(inputs)[:2] != ["symbols", "noise"] or model.operating.dimensions == 1:
        return [-u]
    first, last = inputs["symbols"].size, inputs["symbols"].size + inputs["noise"].size
    sent, noise = inputs["symbols"].from_normal(u[:, :first]), u[:, first:last:2] + 1j * u[:, first + 1 : last : 2]
    middles = scipy.special.ndtri((np.arange(len(points)) + 0.5) / len(points))
    images = []
    for turn in (1j, -1, -1j):
        images.append(image := u.copy())
        image[:, :first] = middles[model.link.constellation.nearest(turn * points.astype(complex))][sent]
        image[:, first:last] = (turn * noise).view(float)
    return images


def _explorable(model: LinkModel) -> Guided:
    return AlongTheBits(model) if model.link.code and model.link.sends_bits_apart else model


def _scored(model: LinkModel) -> int:
    """The symbols, bits or frames that one sample counts."""
    if model.link.code:
        return len(range(model.block.bits)[model.block.scored]) if model.operating.in_bits else 1
    if not isinstance(model.path, Block):
        return 1
    return model.path.span[0].stop - model.path.span[0].start - model.link.precoding


def _is_countable(model: LinkModel, point: Point) -> bool:
    """A pilot in batches that double, since a user's own decoder may be slow."""
    size = System(model, 0.0).dimension
    counted = LinkModel.at(model.operating, COUNTED_BLOCK)
    counted_size = System(counted, 0.0).dimension
    counter, rng = ModelSampler(counted), point.pilot_rng()
    # As many random numbers as would show PILOT_ERRORS among the samples that are explored.
    budget = PILOT_ERRORS * size * (COUNTABLE_WITH_MANY_INPUTS if size > MANY_INPUTS else COUNTABLE)
    errors, count = 0, 4
    while budget > 0 and errors < PILOT_ERRORS and not point.out_of_time:
        terms = counter.draw(rng, count).terms
        errors += max(int(np.count_nonzero(terms)), round(terms.sum() * _scored(counted)))
        budget -= count * counted_size
        count = max(min(2 * count, 2**20 // counted_size, math.ceil(budget / counted_size)), 1)
    return errors >= PILOT_ERRORS or point.out_of_time
