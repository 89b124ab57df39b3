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


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Bounded(Estimate):
    """An error rate with its union `bound`, which is None where it says nothing."""

    bound: float | None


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
    return _ask(link, "ber", ebn0_db, esn0_db, options)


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
    return _ask(link, "ser", ebn0_db, esn0_db, options)


@overload
def fer(link: Link, ebn0_db: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def fer(link: Link, ebn0_db: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
@overload
def fer(link: Link, *, esn0_db: float, **options: Unpack[RunKeywords]) -> Estimate: ...
@overload
def fer(link: Link, *, esn0_db: Iterable[float], **options: Unpack[RunKeywords]) -> Curve: ...
def fer(link: Link, ebn0_db: Any = None, *, esn0_db: Any = None, **options: Unpack[RunKeywords]) -> Any:
    """The frame error rate of a coded link at Eb/N0 or at Es/N0, in dB."""
    return _ask(link, "fer", ebn0_db, esn0_db, options)


@overload
def union_bound(link: Link, ebn0_db: float, *, on: str = ...) -> float: ...
@overload
def union_bound(link: Link, ebn0_db: Iterable[float], *, on: str = ...) -> Array: ...
def union_bound(link: Link, ebn0_db: Any, *, on: str = "ber") -> Any:
    """An upper bound on the "ber" or "fer" of a Viterbi decoder: Σ P(an error event beats the sent path).

    Nothing is simulated. The bound is 1 where the sum diverges, below the cutoff rate.
    """
    on = checks.one_of("ber", "fer")("on", on)
    _check(link, on, RunOptions())
    if not _has_bound(link):
        raise checks.InputError("union_bound needs a convolutional code, or a block code with soft decisions")
    values = checks.one_or_list(checks.between(*_limits(link)))("ebn0_db", ebn0_db)
    bounds = [_bound(Operation(link, each + _bits_db(link), on == "ber")) for each in np.atleast_1d(values)]
    return np.array(bounds) if checks.is_sequence(values) else bounds[0]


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


def _ask(link: Link, quantity: str, ebn0_db: Any, esn0_db: Any, options: RunKeywords) -> Any:
    if (ebn0_db is None) == (esn0_db is None):
        raise checks.InputError("give one of ebn0_db and esn0_db")
    axis, values = ("ebn0_db", ebn0_db) if esn0_db is None else ("esn0_db", esn0_db)
    run = RunOptions.from_keywords(options)
    return rate_question(link, quantity, run, axis).ask(values, run)


def rate_question(link: Link, quantity: str, options: RunOptions, axis: str) -> Question:
    _check(link, quantity, options)

    def answer(snr_db: float, point: Point) -> Estimate:
        operation = Operation(link, snr_db + (_bits_db(link) if axis == "ebn0_db" else 0.0), quantity == "ber")
        closed_form = exact.error_rate(operation)
        if closed_form is not None and options.method == "exact":
            return exact_estimate(closed_form)
        plan = estimators.plan(link, operation.in_bits, np.array([operation.esn0_db]), point)
        estimate = dataclasses.replace(estimate_probability(plan, point), exact=closed_form)
        if not _has_bound(link):
            return estimate
        bound = _bound(operation)
        return estimate.detailed(Bounded, bound=bound if bound < 1 else None)

    return Question(quantity, axis, checks.between(*_limits(link, axis)), answer, {"link": link}, link.conventions())


def required_ebn0_question(link: Link, options: RunOptions) -> Question:
    _check(link, "ber", options)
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
        # Start from the Chernoff bound of the two nearest points or codewords on AWGN.
        nearest = Borders.of(link.constellation).distances.min() * (link.code.distance**0.5 if link.code else 1)
        start = 10 * math.log10(-math.log(2 * target) / nearest**2) - bits_db
        found = solve_for(target, Search("ebn0_db", plan, start, 1.0, _limits(link)), point)
        return dataclasses.replace(found, exact=closed_form)

    return Question("ebn0_db", "ber", checks.probability, answer, {"link": link}, link.conventions())


def _bits_db(link: Link) -> float:
    """Es/Eb in dB."""
    return 10 * math.log10(link.constellation.bits * (link.code.rate if link.code else 1))


def _limits(link: Link, axis: str = "ebn0_db") -> tuple[float, float]:
    """Of an SNR in dB. In fading, each decade of error rate can take 20 dB."""
    if link.code and "conditional" not in link.code._methods:
        # The sums over error events are not in logs, so exp(−distance · Es/N0) must stay above 1e-250.
        esn0_db = 10 * math.log10(575 * link.constellation.bits / link.code.distance)
        return -100.0, math.floor(esn0_db - (_bits_db(link) if axis == "ebn0_db" else 0))
    return -100.0, 400.0 if isinstance(link.channel, Fading) else 100.0


def _has_bound(link: Link) -> bool:
    return link.code is not None and link.code._methods[0] == "error-event"


def _bound(operation: Operation) -> float:
    from .coded import plans

    return plans.union_bound(operation.link.code, operation.bit_sigma, operation.in_bits)


def _check(link: Link, quantity: str, options: RunOptions) -> None:
    if not isinstance(link, Link):
        raise checks.refuse("link", link, 'a Link, such as comms.Link("bpsk")')
    if quantity == "ser" and link.code:
        raise checks.InputError("a coded link has no ser: ask for its ber or fer")
    if quantity == "fer" and not (link.code and link.code._frame_bits):
        raise checks.InputError(f"fer needs frames: give {'the code frame_bits' if link.code else 'a code'}")
    has_exact = exact.exists(link, quantity == "ber")
    options.require_method(estimators.methods(link) + ("exact",) * has_exact, "this link")
