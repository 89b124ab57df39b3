"""The false-alarm probability of a multiplier, and the multiplier for a false-alarm probability."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, Unpack, overload

import numpy as np

from ..sampling import checks
from ..sampling.estimate import Curve, Estimate
from ..sampling.inverse import Search, solve_for
from ..sampling.options import RunKeywords, RunOptions
from ..sampling.plan import estimate_probability, exact_estimate
from ..sampling.question import Question
from ..sampling.runner import Point
from . import estimators, exact, tilted_window
from .clutter import Clutter
from .detector import Cfar
from .scene import Scene

LOG_MULTIPLIER_LIMITS = (-600.0, 600.0)


@overload
def pfa(detector: Cfar, clutter: Clutter, multiplier: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def pfa(
    detector: Cfar, clutter: Clutter, multiplier: Iterable[float], **options: Unpack[RunKeywords]
) -> Curve: ...
def pfa(detector: Cfar, clutter: Clutter, multiplier: Any, **options: Unpack[RunKeywords]) -> Any:
    """The probability that clutter alone gives test cell > multiplier × level.

    >>> from radcomm_is.radar import Rayleigh
    >>> f"{pfa(Cfar('ca', cells=16, law='square'), Rayleigh(), multiplier=40, rng=1).value:.0e}"
    '2e-09'
    """
    run = RunOptions.from_keywords(options)
    return pfa_question(Scene(detector, clutter), run).ask(multiplier, run)


@overload
def threshold(detector: Cfar, clutter: Clutter, pfa: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def threshold(
    detector: Cfar, clutter: Clutter, pfa: Iterable[float], **options: Unpack[RunKeywords]
) -> Curve: ...
def threshold(detector: Cfar, clutter: Clutter, pfa: Any, **options: Unpack[RunKeywords]) -> Any:
    """The multiplier, as a ratio, at which the false-alarm probability is `pfa`.

    >>> from radcomm_is.radar import Weibull
    >>> round(threshold(Cfar("ca", cells=16, law="envelope"), Weibull(shape=1.2), pfa=1e-9, rng=1).value)
    24
    """
    run = RunOptions.from_keywords(options)
    return threshold_question(Scene(detector, clutter), run).ask(pfa, run)


def pfa_question(scene: Scene, options: RunOptions) -> Question:
    estimators.require_method(scene, options)
    formula = exact.formula(scene)

    def answer(multiplier: float, point: Point) -> Estimate:
        if formula and options.method == "exact":
            return exact_estimate(formula(multiplier))
        estimate = estimate_probability(estimators.plan(scene, np.array([multiplier]), point), point)
        return dataclasses.replace(estimate, exact=formula(multiplier) if formula else None)

    return Question("pfa", "multiplier", checks.positive, answer, scene.conventions())


def threshold_question(scene: Scene, options: RunOptions) -> Question:
    estimators.require_method(scene, options)
    return Question(
        "multiplier",
        "pfa",
        checks.probability,
        functools.partial(find_multiplier, scene),
        scene.conventions(),
    )


def find_multiplier(scene: Scene, pfa: float, point: Point) -> Estimate:
    closed_form = None
    if formula := exact.formula(scene):
        root = exact.root(lambda x: formula(float(np.exp(x))), pfa, LOG_MULTIPLIER_LIMITS)
        closed_form = None if root is None else float(np.exp(root))
    if closed_form is not None and point.options.method == "exact":
        return exact_estimate(closed_form)
    start = tilted_window.rough_log_multiplier(scene, pfa)
    search = Search(
        "multiplier", functools.partial(estimators.plan, scene), start, 0.2, LOG_MULTIPLIER_LIMITS, np.exp
    )
    return dataclasses.replace(solve_for(pfa, search, point), exact=closed_form)
