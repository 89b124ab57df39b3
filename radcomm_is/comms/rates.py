"""The questions that users ask of a link."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, Unpack, overload

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array
from ..sampling.estimate import Curve, Estimate
from ..sampling.inverse import Search, solve_for
from ..sampling.options import RunKeywords, RunOptions
from ..sampling.plan import Plan, estimate_probability, exact_estimate
from ..sampling.question import Question
from ..sampling.runner import Point
from . import estimators, exact
from .borders import Borders
from .channels import Fading
from .link import Link, Operation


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
    return _ask(link, True, ebn0_db, esn0_db, options)


@overload
def ser(link: Link, ebn0_db: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def ser(link: Link, ebn0_db: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
@overload
def ser(link: Link, *, esn0_db: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def ser(link: Link, *, esn0_db: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
def ser(link: Link, ebn0_db: Any = None, *, esn0_db: Any = None, **options: Unpack[RunKeywords]) -> Any:
    """The symbol error rate at Eb/N0 or at Es/N0, in dB."""
    return _ask(link, False, ebn0_db, esn0_db, options)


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


def _ask(link: Link, in_bits: bool, ebn0_db: Any, esn0_db: Any, options: RunKeywords) -> Any:
    if (ebn0_db is None) == (esn0_db is None):
        raise checks.InputError("give one of ebn0_db and esn0_db")
    axis, values = ("ebn0_db", ebn0_db) if esn0_db is None else ("esn0_db", esn0_db)
    run = RunOptions.from_keywords(options)
    return rate_question(link, in_bits, run, axis).ask(values, run)


def rate_question(link: Link, in_bits: bool, options: RunOptions, axis: str) -> Question:
    _check(link, in_bits, options)

    def answer(snr_db: float, point: Point) -> Estimate:
        esn0_db = snr_db + (_bits_db(link) if axis == "ebn0_db" else 0.0)
        closed_form = exact.error_rate(Operation(link, esn0_db, in_bits))
        if closed_form is not None and options.method == "exact":
            return exact_estimate(closed_form)
        estimate = estimate_probability(estimators.plan(link, in_bits, np.array([esn0_db]), point), point)
        return dataclasses.replace(estimate, exact=closed_form)

    return Question("ber" if in_bits else "ser", axis, checks.between(*_limits(link)), answer, link.conventions())


def required_ebn0_question(link: Link, options: RunOptions) -> Question:
    _check(link, True, options)
    bits_db = _bits_db(link)

    def plan(ebn0_db: Array, point: Point) -> Plan:
        return estimators.plan(link, True, ebn0_db + bits_db, point)

    def answer(target: float, point: Point) -> Estimate:
        esn0_db = exact.esn0_db(link, target, _limits(link))
        closed_form = None if esn0_db is None else esn0_db - bits_db
        if options.method == "exact" and closed_form is not None:
            return exact_estimate(closed_form)
        if target >= 0.5 or options.method == "exact":
            reason = f"No Eb/N0 gives a bit error rate of {target:g}. With no signal at all it is 0.5."
            return Estimate(value=None, status="unreachable", warnings=(reason,), method=options.method)
        # Start from the Chernoff bound of the two nearest points on AWGN.
        nearest = Borders.of(link.constellation).distances.min()
        start = 10 * math.log10(-math.log(2 * target) / nearest**2) - bits_db
        found = solve_for(target, Search("ebn0_db", plan, start, 1.0, _limits(link)), point)
        return dataclasses.replace(found, exact=closed_form)

    return Question("ebn0_db", "ber", checks.probability, answer, link.conventions())


def _bits_db(link: Link) -> float:
    return 10 * math.log10(link.constellation.bits)


def _limits(link: Link) -> tuple[float, float]:
    """Of an SNR in dB. In fading, each decade of error rate can take 20 dB."""
    return -100.0, 400.0 if isinstance(link.channel, Fading) else 100.0


def _check(link: Link, in_bits: bool, options: RunOptions) -> None:
    if not isinstance(link, Link):
        raise checks.refuse("link", link, 'a Link, such as comms.Link("bpsk")')
    options.require_method(estimators.methods(link) + ("exact",) * exact.exists(link, in_bits), "this link")
