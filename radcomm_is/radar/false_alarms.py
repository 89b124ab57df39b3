"""The false-alarm probability of a multiplier, and the multiplier for a false-alarm probability."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Unpack, overload

from ..sampling import checks
from ..sampling.estimate import Curve, Estimate
from ..sampling.options import RunKeywords, RunOptions
from ..sampling.plan import exact_estimate
from ..sampling.question import Question
from ..sampling.runner import Point
from . import design, estimators, exact
from .clutter import Clutter
from .detector import Cfar
from .scene import Scene


@overload
def pfa(detector: Cfar, clutter: Clutter, multiplier: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def pfa(detector: Cfar, clutter: Clutter, multiplier: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
def pfa(detector: Cfar, clutter: Clutter, multiplier: Any, **options: Unpack[RunKeywords]) -> Any:
    """The probability that clutter alone gives test cell > multiplier × level.

    >>> from radcomm_is.radar import Rayleigh
    >>> f"{pfa(Cfar('ca', cells=16, law='square'), Rayleigh(), multiplier=40, rng=1).value:.0e}"
    '2e-09'
    """
    run = RunOptions.from_keywords(options)
    return pfa_question(Scene(detector, clutter), run).ask(multiplier, run)


@overload
def threshold(
    detector: Cfar,
    clutter: Clutter,
    pfa: float,
    *,
    fraction_bits: int | None = ...,
    **options: Unpack[RunKeywords],
) -> design.Threshold: ...
@overload
def threshold(
    detector: Cfar,
    clutter: Clutter,
    pfa: Iterable[float],
    *,
    fraction_bits: int | None = ...,
    **options: Unpack[RunKeywords],
) -> Curve: ...
def threshold(
    detector: Cfar,
    clutter: Clutter,
    pfa: Any,
    *,
    fraction_bits: int | None = None,
    **options: Unpack[RunKeywords],
) -> Any:
    """The multiplier, as a ratio, at which the false-alarm probability is `pfa`.

    With `fraction_bits`, it is also rounded up to fixed point, and the rate that this gives is estimated.

    >>> from radcomm_is.radar import Weibull
    >>> round(threshold(Cfar("ca", cells=16, law="envelope"), Weibull(shape=1.2), pfa=1e-9, rng=1).value)
    24
    """
    run = RunOptions.from_keywords(options)
    return threshold_question(Scene(detector, clutter), run, fraction_bits).ask(pfa, run)


def pfa_question(scene: Scene, options: RunOptions) -> Question:
    estimators.require_method(scene, options)
    formula = exact.formula(scene)

    def answer(multiplier: float, point: Point) -> Estimate:
        if formula and options.method == "exact":
            return exact_estimate(formula(multiplier))
        estimate = estimators.estimate_pfa(scene, multiplier, point)
        return dataclasses.replace(estimate, exact=formula(multiplier) if formula else None)

    return Question("pfa", "multiplier", scene.detector.check_multiplier, answer, {"scene": scene}, scene.conventions())


def threshold_question(scene: Scene, options: RunOptions, fraction_bits: int | None) -> Question:
    rates = pfa_question(scene, options)
    bits = None if fraction_bits is None else design.check_fraction_bits("fraction_bits", fraction_bits)

    def answer(pfa: float, point: Point) -> Estimate:
        closed_form = exact.multiplier(scene, pfa)
        if options.method != "exact":
            found = dataclasses.replace(estimators.estimate_multiplier(scene, pfa, point), exact=closed_form)
        elif closed_form is None:
            found = Estimate(
                value=None, status="unreachable", warnings=(f"No multiplier gives {pfa:g}.",), method="exact"
            )
        else:
            found = exact_estimate(closed_form)
        forms = design.in_all_forms(scene.detector, found)
        if bits is None:
            return forms
        return design.in_fixed_point(forms, scene.detector, bits, lambda rounded: rates.estimate(rounded, point))

    subject = {"scene": scene, "fraction_bits": bits}
    return Question("multiplier", "pfa", checks.probability, answer, subject, scene.conventions())
