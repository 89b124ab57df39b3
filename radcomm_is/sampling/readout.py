"""From a tally to a value with its interval. Every interval formula of the package is here."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy

from . import diagnostics
from .arrays import Array, safe_exp
from .options import RunOptions
from .tally import Tally

# A missed share of the event matters from this many standard errors on.
MAX_MISSED_ERRORS = 0.4
# An audited interval is widened by the first factor for a heavy tail, and by up to the second for a missed share.
HEAVY_WIDENING, MAX_WIDENING, MIN_WIDENED_ESS = 2.0, 6.0, 100


@dataclass(frozen=True)
class Reading:
    """`shortfall` is the interval's half-width over the one asked for: 1 or less is precise enough, and 0
    ends a run at once."""

    value: float
    stderr: float
    low: float
    high: float
    shortfall: float


class Readout(Protocol):
    def read(self, tally: Tally, options: RunOptions) -> Reading: ...

    def doubts(self, tally: Tally) -> tuple[str, ...]: ...


def critical_value(count: int, confidence: float) -> float:
    """Student's t for a mean of `count` samples."""
    return float(scipy.special.stdtrit(max(count - 1, 1), (1 + confidence) / 2))


def binomial_interval(hits: int, count: int, confidence: float) -> tuple[float, float]:
    """The Clopper–Pearson interval.

    >>> print("%g to %.3g" % binomial_interval(0, 1000, 0.95))
    0 to 0.00368
    """
    tail = (1 - confidence) / 2
    low = scipy.special.betaincinv(hits, count - hits + 1, tail) if hits else 0.0
    high = scipy.special.betainccinv(hits + 1, count - hits, tail) if hits < count else 1.0
    return float(low), float(high)


def shortfall(half_width: float, allowed: float) -> float:
    return half_width / allowed if allowed > 0 else math.inf


def _normal_reading(value: float, stderr: float, log_unit: float, count: int, options: RunOptions) -> Reading:
    """value ± t · stderr. Both come in units of exp(log_unit), in which they cannot underflow."""
    stderr = max(stderr, diagnostics.ROUNDING * abs(value))
    half_width = critical_value(count, options.confidence) * stderr
    unit = float(safe_exp(log_unit))
    short = min(shortfall(half_width, options.rtol * abs(value)), shortfall(half_width * unit, options.atol))
    return Reading(value * unit, stderr * unit, (value - half_width) * unit, (value + half_width) * unit, short)


@dataclass(frozen=True)
class Mean:
    """The mean of the first row, of any sign."""

    def read(self, tally: Tally, options: RunOptions) -> Reading:
        if not tally.hits[0]:
            return Reading(0.0, math.inf, -math.inf, math.inf, math.inf)
        stderr = tally.stderr(np.eye(len(tally.mean))[0])
        return _normal_reading(float(tally.mean[0]), stderr, tally.log_scale[0], tally.count, options)

    def doubts(self, tally: Tally) -> tuple[str, ...]:
        return diagnostics.doubts(tally)


@dataclass(frozen=True)
class Probability(Mean):
    """A mean that lies in [0, 1]. When `counted`, so does every term: it is unweighted.

    Terms of 0 and 1 have a binomial interval. Fractions, such as the errors in a block, have a normal one, unless
    so few blocks had any that only the binomial bound on those blocks holds. `binary` terms are 0 or one
    constant, so their interval is binomial too, even when all are hits.
    """

    counted: bool = False
    binary: bool = field(default=False, kw_only=True)

    def read(self, tally: Tally, options: RunOptions) -> Reading:
        hits, value = int(tally.hits[0]), float(safe_exp(tally.log_means()[0]))
        whole = math.isclose(value * tally.count, hits, rel_tol=1e-9)
        if self.counted and (whole or hits < diagnostics.MIN_ESS):
            low, high = binomial_interval(hits, tally.count, options.confidence)
            value, low = (hits / tally.count, low) if whole else (value, 0.0)
            stderr = math.sqrt(tally.scatter[0, 0]) * math.exp(tally.log_scale[0]) / tally.count
            return Reading(
                value, stderr, low, high, shortfall((high - low) / 2, max(options.rtol * value, options.atol))
            )
        if self.binary and hits:
            ceiling, share = value * tally.count / hits, (hits + 1) / (tally.count + 2)
            low, high = (ceiling * end for end in binomial_interval(hits, tally.count, options.confidence))
            stderr, value = ceiling * math.sqrt(share * (1 - share) / tally.count), min(value, 1.0)
            # When all are hits the truth may be the ceiling itself, and rounding must not put it outside.
            low, high = min(low, value), min(max(high, value + stderr), 1.0)
            reach = max(value - low, high - value)
            # A value that underflows is past helping, and the verdict says so.
            short = shortfall(reach, max(options.rtol * value, options.atol)) if value else 0.0
            return Reading(value, stderr, low, high, short)
        mean = super().read(tally, options)
        return Reading(
            min(mean.value, 1.0),
            mean.stderr,
            min(max(mean.low, 0.0), 1.0),
            min(mean.high, 1.0),
            mean.shortfall,
        )

    def doubts(self, tally: Tally) -> tuple[str, ...]:
        return () if self.counted else super().doubts(tally)


@dataclass(frozen=True)
class Ratio:
    """The first row's sum over the second's, with the delta method's interval."""

    def read(self, tally: Tally, options: RunOptions) -> Reading:
        if not (tally.hits[0] and tally.mean[1]):
            return Reading(0.0, math.inf, -math.inf, math.inf, math.inf)
        ratio = float(tally.mean[0] / tally.mean[1])
        stderr = tally.stderr(np.array([1.0, -ratio]) / tally.mean[1])
        return _normal_reading(ratio, stderr, tally.log_scale[0] - tally.log_scale[1], tally.count, options)

    def doubts(self, tally: Tally) -> tuple[str, ...]:
        return diagnostics.doubts(tally, 1) or diagnostics.doubts(tally, 0)


@dataclass(frozen=True, eq=False)
class Audited:
    """A readout that also asks whether the run has sampled the whole event.

    The witnesses bound what a heavy tail of weights can hide. With `widens`, such a tail or a small missed share
    therefore makes the interval wider, and the run longer, in place of a doubt. `least_widening` applies always,
    for a tail that is known beforehand.
    """

    readout: Readout
    witnesses: Array
    widens: bool
    least_widening: float

    def read(self, tally: Tally, options: RunOptions) -> Reading:
        plain = self.readout.read(tally, options)
        factor = max(self._widening(tally) or 1.0, self.least_widening)
        if factor == 1:
            return plain
        low, high = (plain.value + factor * (end - plain.value) for end in (plain.low, plain.high))
        return Reading(plain.value, factor * plain.stderr, low, high, factor * plain.shortfall)

    def doubts(self, tally: Tally) -> tuple[str, ...]:
        if self._widening(tally):
            return ()
        share, errors = diagnostics.missed_share(tally, self.witnesses)
        missed = (
            f"About {share:.1%} of the event lies where the biasing has drawn no sample, so the estimate lacks it. "
            "Mix in a biasing for each region of the event, or give none and let them be found."
        )
        return self.readout.doubts(tally) or ((missed,) if errors > MAX_MISSED_ERRORS else ())

    def _widening(self, tally: Tally) -> float | None:
        """None where no widening makes the interval honest."""
        if not self.widens or tally.ess() < MIN_WIDENED_ESS:
            return None
        for_missed = diagnostics.missed_share(tally, self.witnesses)[1] / MAX_MISSED_ERRORS
        factor = max(HEAVY_WIDENING if self.readout.doubts(tally) else 1.0, for_missed)
        return factor if factor <= MAX_WIDENING else None


@dataclass(frozen=True)
class Calibrated(Probability):
    """A probability at a setting that was itself estimated, with a standard error of `steps`.

    The second and third rows score one step below that setting and one above. A half-width of `floor` is enough.
    """

    steps: float = 0.0
    floor: float = 0.0

    def read(self, tally: Tally, options: RunOptions) -> Reading:
        own = super().read(tally, options)
        below, above = np.exp(tally.log_means()[1:3])
        inherited = float(abs(above - below)) / 2 * self.steps
        reach = critical_value(tally.count, options.confidence) * inherited
        low = max(own.value - math.hypot(own.value - own.low, reach), 0.0)
        high = min(own.value + math.hypot(own.high - own.value, reach), 1.0)
        short = shortfall((high - low) / 2, max(options.rtol * own.value, options.atol, self.floor))
        return Reading(own.value, math.hypot(own.stderr, inherited), low, high, short)
