"""Which estimator serves a code."""

import dataclasses
from collections.abc import Sequence

from ...sampling.plan import CommonDraws, Plan, together
from ...sampling.runner import Point
from ..codes.base import Code
from ..codes.block import BlockCode
from ..codes.product import ProductCode
from . import error_events, lightest_words
from .counting import counting_plan
from .hard_blocks import TooManyErrors
from .union import UnionBound
from .windows import Cover, TrellisCode, cover_of

# No error events can be drawn where their Chernoff bound is above this.
HOPELESS = 1e12
TOO_NOISY = "This channel or decoder is too poor for its error events to be drawn, so errors were counted."


def plan(code: Code, sigmas: Sequence[float], in_bits: bool, point: Point) -> Plan:
    """A plan with a row of scores for each deviation of the noise, at amplitudes of ±1."""
    counting, method = together([counting_plan(code, sigma, in_bits) for sigma in sigmas]), point.options.method
    if method == "mc":
        return counting
    if isinstance(code, ProductCode):
        biased = lightest_words.plan(code, sigmas, in_bits, counting, point)
    elif isinstance(code, BlockCode) and code.decision == "hard":
        samplers = (TooManyErrors(code, sigma, in_bits) for sigma in sigmas)
        biased = Plan(CommonDraws.of(samplers), "conditional", binary=not in_bits)
    else:
        assert isinstance(code, TrellisCode)
        biased = _trellis_plan(code, sigmas, in_bits, method, counting)
    return (
        biased
        if biased.counted
        else dataclasses.replace(biased, counter=counting.sampler, counter_bundle=counting.bundle)
    )


def union_bound(code: TrellisCode, sigma: float, in_bits: bool) -> float:
    """At most 1, which it is where the sum diverges."""
    readings = code._quantizer.readings(sigma)
    cover = cover_of(code, readings.factor, in_bits)
    if not cover.complete or cover.chernoff_terms(readings.factor).sum() > 1e4:
        return 1.0
    return min(UnionBound.of(cover, readings).value, 1.0)


def _trellis_plan(code: TrellisCode, sigmas: Sequence[float], in_bits: bool, method: str, counting: Plan) -> Plan:
    rows = [code._quantizer.readings(sigma) for sigma in sigmas]
    noisiest = max(rows, key=lambda row: row.sigma)
    cover = cover_of(code, noisiest.factor, in_bits)
    if method == "auto" and _counting_is_quicker(cover, rows[0].factor, in_bits):
        return counting
    # An event at no distance ties with the sent path whatever the noise, and no jitter can settle that.
    if cover.chernoff_terms(noisiest.factor).sum() > HOPELESS or cover.chernoff_terms(0.0).any():
        return dataclasses.replace(counting, notes=(TOO_NOISY,) * (method != "auto"))
    if method != "translation" and (
        listed := error_events.conditioned_plan(cover, rows, UnionBound.of(cover, noisiest))
    ):
        return listed
    return dataclasses.replace(
        error_events.mixture_plan(cover, rows), method="translation" if method == "auto" else method
    )


def _counting_is_quicker(cover: Cover, factor: float, in_bits: bool) -> bool:
    """At an error rate p, counting decodes about (errors in a burst) / p steps or 1 / p frames for the precision
    that bound / p windows give. So p cancels. The union bound is some ten times below Chernoff's."""
    chernoff, steps = cover.chernoff_terms(factor).sum(), max(len(window.sections) for window in cover.windows)
    return bool(chernoff * steps > 4 * cover.code.distance if in_bits else chernoff > 4)
