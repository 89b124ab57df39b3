"""From a tally to a value with its interval. Every interval formula of the package is here."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy

from radcomm_is.common.arrays import Array, safe_exp

from . import diagnostics
from .tally import Tally

# A missed share of the event matters from this many standard errors on.
MAX_MISSED_ERRORS = 0.4
# An audited interval is widened by this factor for a heavy tail, so that the run goes on to four times the samples.
HEAVY_WIDENING = 2.0
# A missed share that needs more widening than this would take too long to reach, and is distrusted.
MAX_WIDENING = 6.0
# With fewer effective samples there is no error bar to widen.
MIN_WIDENED_ESS = 100


@dataclass(frozen=True)
class Precision:
    """What is asked of an interval: its level, and a half-width of `rtol` × the value or of `atol`."""

    rtol: float
    atol: float
    confidence: float


@dataclass(frozen=True)
class Interval:
    """`shortfall` is the interval's half-width over the one asked for: 1 or less is precise enough, and 0
    ends a run at once."""

    value: float
    stderr: float
    low: float
    high: float
    shortfall: float


class Statistic(Protocol):
    """What is read from a tally: an interval, and any reasons to distrust it."""

    def read(self, tally: Tally, precision: Precision) -> Interval: ...

    def distrust(self, tally: Tally) -> tuple[str, ...]: ...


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


def _normal_interval(value: float, stderr: float, log_unit: float, count: int, precision: Precision) -> Interval:
    """value ± t · stderr. Both come in units of exp(log_unit), in which they cannot underflow."""
    stderr = max(stderr, diagnostics.ROUNDING * abs(value))
    half_width = critical_value(count, precision.confidence) * stderr
    unit = float(safe_exp(log_unit))
    by_rtol = shortfall(half_width, precision.rtol * abs(value))
    by_atol = shortfall(half_width * unit, precision.atol)
    short = min(by_rtol, by_atol)
    return Interval(value * unit, stderr * unit, (value - half_width) * unit, (value + half_width) * unit, short)


@dataclass(frozen=True)
class Mean:
    """The mean of the first row, of any sign."""

    def read(self, tally: Tally, precision: Precision) -> Interval:
        if not tally.hits[0]:
            return Interval(0.0, math.inf, -math.inf, math.inf, math.inf)
        stderr = tally.stderr(np.eye(len(tally.mean))[0])
        return _normal_interval(float(tally.mean[0]), stderr, tally.log_scale[0], tally.count, precision)

    def distrust(self, tally: Tally) -> tuple[str, ...]:
        return diagnostics.distrust(tally)


@dataclass(frozen=True)
class Probability(Mean):
    """A mean that lies in [0, 1]. When `counted`, so does every term: it is unweighted.

    Terms of 0 and 1 have a binomial interval. Fractions, such as the errors in a block, have a normal one, unless
    so few blocks had any that only the binomial bound on those blocks holds. `binary` terms are 0 or one
    constant, so their interval is binomial too, even when all are hits.
    """

    counted: bool = False
    binary: bool = field(default=False, kw_only=True)

    def read(self, tally: Tally, precision: Precision) -> Interval:
        hits = int(tally.hits[0])
        value = float(safe_exp(tally.log_means()[0]))
        all_ones = math.isclose(value * tally.count, hits, rel_tol=1e-9)
        if self.counted and (all_ones or hits < diagnostics.MIN_ESS):
            return _counted_interval(tally, None if all_ones else value, precision)
        if self.binary and hits:
            return _binary_interval(tally, value, precision)
        mean = super().read(tally, precision)
        low = min(max(mean.low, 0.0), 1.0)
        return Interval(min(mean.value, 1.0), mean.stderr, low, min(mean.high, 1.0), mean.shortfall)

    def distrust(self, tally: Tally) -> tuple[str, ...]:
        return () if self.counted else super().distrust(tally)


def _counted_interval(tally: Tally, mean_fraction: float | None, precision: Precision) -> Interval:
    """Binomial. Where the hits are fractions, whose mean is `mean_fraction`, it bounds only from above."""
    hits = int(tally.hits[0])
    value = hits / tally.count
    low, high = binomial_interval(hits, tally.count, precision.confidence)
    if mean_fraction is not None:
        value, low = mean_fraction, 0.0
    stderr = math.sqrt(tally.scatter[0, 0]) * math.exp(tally.log_scale[0]) / tally.count
    allowed = max(precision.rtol * value, precision.atol)
    return Interval(value, stderr, low, high, shortfall((high - low) / 2, allowed))


def _binary_interval(tally: Tally, value: float, precision: Precision) -> Interval:
    """Binomial, in units of the one term that is not zero."""
    hits = int(tally.hits[0])
    term = value * tally.count / hits
    low, high = (term * end for end in binomial_interval(hits, tally.count, precision.confidence))
    # Laplace's rule keeps the error above zero when all are hits.
    share = (hits + 1) / (tally.count + 2)
    stderr = term * math.sqrt(share * (1 - share) / tally.count)
    value = min(value, 1.0)
    # When all are hits the truth may be the term itself, and rounding must not put it outside.
    low = min(low, value)
    high = min(max(high, value + stderr), 1.0)
    reach = max(value - low, high - value)
    # A value that underflows is past helping, and the verdict says so.
    short = shortfall(reach, max(precision.rtol * value, precision.atol)) if value else 0.0
    return Interval(value, stderr, low, high, short)


@dataclass(frozen=True)
class Ratio:
    """The first row's sum over the second's, with the delta method's interval."""

    def read(self, tally: Tally, precision: Precision) -> Interval:
        if not (tally.hits[0] and tally.mean[1]):
            return Interval(0.0, math.inf, -math.inf, math.inf, math.inf)
        ratio = float(tally.mean[0] / tally.mean[1])
        stderr = tally.stderr(np.array([1.0, -ratio]) / tally.mean[1])
        return _normal_interval(ratio, stderr, tally.log_scale[0] - tally.log_scale[1], tally.count, precision)

    def distrust(self, tally: Tally) -> tuple[str, ...]:
        return diagnostics.distrust(tally, 1) or diagnostics.distrust(tally, 0)


@dataclass(frozen=True, eq=False)
class Audited:
    """A statistic that also asks whether the run has sampled the whole event.

    The audit terms bound what a heavy tail of weights can hide. With `widens_interval`, such a tail or a small missed
    share therefore makes the interval wider, and the run longer, and is no reason to distrust it.
    The audit terms are those of the tally's `row`.
    """

    statistic: Statistic
    audit_terms: Array
    widens_interval: bool = False
    row: int = 0

    def read(self, tally: Tally, precision: Precision) -> Interval:
        plain = self.statistic.read(tally, precision)
        factor = self._widening(tally) or 1.0
        if factor == 1:
            return plain
        low, high = (plain.value + factor * (end - plain.value) for end in (plain.low, plain.high))
        return Interval(plain.value, factor * plain.stderr, low, high, factor * plain.shortfall)

    def distrust(self, tally: Tally) -> tuple[str, ...]:
        if self._widening(tally):
            return ()
        share, errors = diagnostics.missed_share(tally.row(self.row), self.audit_terms)
        missed = (
            f"About {share:.1%} of the event lies where the biasing has drawn no sample, so the estimate lacks it. "
            "Mix in a biasing for each region of the event, or give none and let them be found."
        )
        return self.statistic.distrust(tally) or ((missed,) if errors > MAX_MISSED_ERRORS else ())

    def _widening(self, tally: Tally) -> float | None:
        """None where no widening makes the interval honest."""
        if not self.widens_interval or tally.ess() < MIN_WIDENED_ESS:
            return None
        for_missed = diagnostics.missed_share(tally.row(self.row), self.audit_terms)[1] / MAX_MISSED_ERRORS
        factor = max(HEAVY_WIDENING if self.statistic.distrust(tally) else 1.0, for_missed)
        return factor if factor <= MAX_WIDENING else None


@dataclass(frozen=True)
class EveryRow:
    """One of `statistics` for each row. It reads as the least precise of them."""

    statistics: tuple[Statistic, ...]

    def read(self, tally: Tally, precision: Precision) -> Interval:
        intervals = (each.read(tally.row(row), precision) for row, each in enumerate(self.statistics))
        return max(intervals, key=lambda interval: interval.shortfall)

    def distrust(self, tally: Tally) -> tuple[str, ...]:
        return tuple(reason for row, each in enumerate(self.statistics) for reason in each.distrust(tally.row(row)))


@dataclass(frozen=True)
class Calibrated(Probability):
    """A probability at a setting that was itself estimated, with a standard error of `steps`.

    The second and third rows score one step below that setting and one above. A half-width of `floor` is enough.
    """

    steps: float = 0.0
    floor: float = 0.0

    def read(self, tally: Tally, precision: Precision) -> Interval:
        own = super().read(tally, precision)
        below, above = np.exp(tally.log_means()[1:3])
        inherited = float(abs(above - below)) / 2 * self.steps
        reach = critical_value(tally.count, precision.confidence) * inherited
        low = max(own.value - math.hypot(own.value - own.low, reach), 0.0)
        high = min(own.value + math.hypot(own.high - own.value, reach), 1.0)
        short = shortfall((high - low) / 2, max(precision.rtol * own.value, precision.atol, self.floor))
        return Interval(own.value, math.hypot(own.stderr, inherited), low, high, short)
