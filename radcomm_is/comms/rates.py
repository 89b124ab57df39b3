"""The questions that users ask of a link."""

import dataclasses
import math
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
from . import bpsk
from .link import Link

SNR_LIMITS_DB = (-100.0, 100.0)


@overload
def ber(link: Link, ebn0_db: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def ber(link: Link, ebn0_db: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
@overload
def ber(link: Link, *, esn0_db: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def ber(link: Link, *, esn0_db: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
def ber(link: Link, ebn0_db: Any = None, *, esn0_db: Any = None, **options: Unpack[RunKeywords]) -> Any:
    """The bit error rate at Eb/N0 or at Es/N0, in dB.

    >>> f"{ber(Link('bpsk'), ebn0_db=12.55, rng=1).value:.0e}"
    '1e-09'
    """
    if (ebn0_db is None) == (esn0_db is None):
        raise checks.InputError("give one of ebn0_db and esn0_db")
    axis, values = ("ebn0_db", ebn0_db) if esn0_db is None else ("esn0_db", esn0_db)
    run = RunOptions.from_keywords(options)
    return ber_question(link, run, axis).ask(values, run)


@overload
def required_ebn0(link: Link, ber: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def required_ebn0(link: Link, ber: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
def required_ebn0(link: Link, ber: Any, **options: Unpack[RunKeywords]) -> Any:
    """The Eb/N0, in dB, at which the bit error rate is `ber`.

    >>> f"{required_ebn0(Link('bpsk'), ber=1e-6, rng=1).value:.1f}"
    '10.5'
    """
    run = RunOptions.from_keywords(options)
    return required_ebn0_question(link, run).ask(ber, run)


def ber_question(link: Link, options: RunOptions, axis: str) -> Question:
    _check(link, options)

    def answer(snr_db: float, point: Point) -> Estimate:
        # A BPSK symbol carries one bit, so Es/N0 is Eb/N0.
        exact = bpsk.exact_ber(snr_db)
        if options.method == "exact":
            return exact_estimate(exact)
        return dataclasses.replace(estimate_probability(bpsk.plan(np.array([snr_db]), point), point), exact=exact)

    return Question("ber", axis, checks.between(*SNR_LIMITS_DB), answer, link.conventions())


def required_ebn0_question(link: Link, options: RunOptions) -> Question:
    _check(link, options)

    def answer(target: float, point: Point) -> Estimate:
        exact = bpsk.exact_ebn0_db(target)
        if exact is None:
            reason = "The bit error rate stays below 0.5 at any Eb/N0."
            return Estimate(value=None, status="unreachable", warnings=(reason,), method=options.method)
        if options.method == "exact":
            return exact_estimate(exact)
        # Start from the Chernoff bound, ber ≤ exp(−Eb/N0) / 2.
        search = Search("ebn0_db", bpsk.plan, 10 * math.log10(-math.log(2 * target)), 1.0, SNR_LIMITS_DB)
        return dataclasses.replace(solve_for(target, search, point), exact=exact)

    return Question("ebn0_db", "ber", checks.probability, answer, link.conventions())


def _check(link: Link, options: RunOptions) -> None:
    if not isinstance(link, Link):
        raise checks.refuse("link", link, 'a Link, such as comms.Link("bpsk")')
    options.require_method(bpsk.METHODS, "BPSK on AWGN")
