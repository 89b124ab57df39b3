"""The probability of detecting a target, and the SNR that a wanted one takes."""

import dataclasses
import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Unpack, overload

import numpy as np

from ..sampling import checks
from ..sampling.adaptive.strategy import Survey
from ..sampling.adaptive.system import System
from ..sampling.arrays import Array
from ..sampling.estimate import Curve, Estimate
from ..sampling.inverse import Retuner, Search, solve_for
from ..sampling.model import ModelSampler
from ..sampling.options import RunKeywords, RunOptions
from ..sampling.plan import Plan, conclude, probability_gain
from ..sampling.question import SHARED_POINT, Question
from ..sampling.readout import Calibrated, critical_value
from ..sampling.runner import Point
from . import estimators, exact
from .clutter import Clutter, Pareto
from .detector import Cfar
from .scene import Scene
from .targets import Look, Target

SNR_LIMITS_DB = (-100.0, 200.0)
# The half-width at which 1 − Pd is precise enough, whatever rtol asks.
MISS_FLOOR = 1e-4
# From this probability up, counting is quicker than exploring.
COUNTABLE = 0.01
PILOT = 4000
# The steps that measure how Pd follows the multiplier's coordinate, and the SNR.
MULTIPLIER_STEP, SNR_STEP_DB = 0.02, 0.1


@dataclass(frozen=True, kw_only=True, repr=False)
class Detection(Estimate):
    """`multiplier` is the one that was found for the false-alarm probability."""

    multiplier: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class RequiredSnr(Detection):
    """`cfar_loss_db` is this SNR less the one that a fixed threshold in known clutter needs."""

    cfar_loss_db: float | None = None
    cfar_loss_stderr_db: float | None = field(default=None, repr=False)


@overload
def pd(
    detector: Cfar,
    clutter: Clutter,
    *,
    swerling: int,
    pfa: float,
    snr_db: float,
    **options: Unpack[RunKeywords],
) -> Detection: ...
@overload
def pd(
    detector: Cfar,
    clutter: Clutter,
    *,
    swerling: int,
    pfa: float,
    snr_db: Iterable[float],
    **options: Unpack[RunKeywords],
) -> Curve: ...
def pd(
    detector: Cfar,
    clutter: Clutter,
    *,
    swerling: int,
    pfa: float,
    snr_db: Any,
    **options: Unpack[RunKeywords],
) -> Any:
    """The probability of detecting a target at an SNR in dB, with the multiplier set for `pfa`.

    >>> from radcomm_is.radar import Rayleigh
    >>> round(pd(Cfar("ca", 32, law="square"), Rayleigh(), swerling=1, pfa=1e-6, snr_db=22, rng=1).value, 2)
    0.9
    """
    run = RunOptions.from_keywords(options)
    return Engagement(Scene(detector, clutter), Target(swerling), pfa, run).pd_question().ask(snr_db, run)


@overload
def required_snr(
    detector: Cfar, clutter: Clutter, *, swerling: int, pfa: float, pd: float, **options: Unpack[RunKeywords]
) -> RequiredSnr: ...
@overload
def required_snr(
    detector: Cfar,
    clutter: Clutter,
    *,
    swerling: int,
    pfa: float,
    pd: Iterable[float],
    **options: Unpack[RunKeywords],
) -> Curve: ...
def required_snr(
    detector: Cfar, clutter: Clutter, *, swerling: int, pfa: float, pd: Any, **options: Unpack[RunKeywords]
) -> Any:
    """The SNR per pulse, in dB, that gives the detection probability `pd`, with `cfar_loss_db` beside it."""
    run = RunOptions.from_keywords(options)
    return Engagement(Scene(detector, clutter), Target(swerling), pfa, run).snr_question().ask(pd, run)


@dataclass(frozen=True)
class Engagement:
    """A target in a scene, with the multiplier set for `pfa`. Every point of a curve shares that multiplier."""

    scene: Scene
    target: Target
    pfa: float
    options: RunOptions
    _found: list[Estimate] = field(default_factory=list)
    _finding: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        checks.probability("pfa", self.pfa)
        self.options.require_method(("auto", "mc"), "detection")
        if isinstance(self.scene.clutter, Pareto) and self.scene.clutter.shape <= 1:
            raise checks.refuse("shape", self.scene.clutter.shape, "above 1, for an SNR against a mean clutter power")

    def pd_question(self) -> Question:
        return self._question("pd", "snr_db", checks.between(*SNR_LIMITS_DB), self._pd, Detection)

    def snr_question(self) -> Question:
        return self._question("snr_db", "pd", checks.probability, self._required_snr, RequiredSnr)

    def _question(
        self,
        quantity: str,
        axis: str,
        check: checks.Check,
        solve: Callable[[float, Point], Detection],
        kind: type[Detection],
    ) -> Question:
        def answer(value: float, point: Point) -> Estimate:
            found = self._threshold(point)
            notes = tuple(f"Setting the threshold: {warning}" for warning in found.warnings)
            if found.value is None:
                return kind(value=None, status=found.status, warnings=notes, method=found.method)
            estimate = solve(value, point)
            status = "unreliable" if found.status == "unreliable" else estimate.status
            return dataclasses.replace(
                estimate, status=status, warnings=(*estimate.warnings, *notes), multiplier=found.value
            )

        conventions = (
            *self.scene.conventions(),
            self.target.conventions(),
            f"The multiplier is set for a pfa of {self.pfa:g}.",
        )
        subject = {"scene": self.scene, "target": self.target, "pfa": self.pfa}
        return Question(quantity, axis, check, answer, subject, conventions)

    def _threshold(self, point: Point) -> Estimate:
        """Found once, and more precisely than asked, because its error is part of every answer's."""
        with self._finding:
            if not self._found:
                rtol = (self.options.rtol or 0.02) / 2
                options = dataclasses.replace(self.options, rtol=rtol, atol=0.0, method="auto")
                shared = Point(options, SHARED_POINT, point.venue)
                self._found.append(estimators.estimate_multiplier(self.scene, self.pfa, shared))
        return self._found[0]

    def _around(self, point: Point) -> tuple[Array, float]:
        """The multiplier, one a step below and one a step above, and its standard error in steps."""
        detector, found = self.scene.detector, self._threshold(point)
        centre, off = detector.coordinate(float(found) + np.array([0.0, found.stderr or 0.0]))
        return detector.multiplier(centre + MULTIPLIER_STEP * np.array([0, -1, 1])), (off - centre) / MULTIPLIER_STEP

    def _pd(self, snr_db: float, point: Point) -> Detection:
        multipliers, steps = self._around(point)
        look = Look(self.scene, self.target, np.full(3, snr_db), multipliers)
        rough = _counted(look, point)[0]
        look = dataclasses.replace(look, misses=rough > 0.5)
        plan = _tune(look, rough >= COUNTABLE, point)(look)
        outcome = plan.run(Calibrated(plan.counted, steps, MISS_FLOOR * look.misses), point)
        found = conclude(plan, outcome, point, probability_gain(outcome.tally))
        if look.misses:
            miss = outcome.reading
            found = dataclasses.replace(found, value=1 - miss.value, low=1 - miss.high, high=1 - miss.low)
        return found.detailed(Detection, exact=exact.detection(self.scene, self.target.swerling, self.pfa, snr_db))

    def _required_snr(self, wanted: float, point: Point) -> Detection:
        if wanted <= self.pfa:
            reason = "With no target at all, the detection probability is the false-alarm probability."
            return RequiredSnr(value=None, status="unreachable", warnings=(reason,), method=self.options.method)
        multipliers, steps = self._around(point)
        look = Look(self.scene, self.target, np.zeros(1), multipliers[:1], misses=wanted > 0.5)
        # The rest of the half-width is left for the threshold's error.
        own = point.with_options(rtol=0.85 * self.options.rtol, atol=max(self.options.atol, MISS_FLOOR * look.misses))
        found = _solve_snr(look, wanted, own)
        if found.value is None or found.stderr is None:
            return found.detailed(RequiredSnr)
        stderr = math.hypot(found.stderr, steps * _snr_per_step(look, found.value, multipliers, wanted, point))
        reach = critical_value(found.samples, self.options.confidence) * stderr
        found = dataclasses.replace(found, stderr=stderr, low=found.value - reach, high=found.value + reach)

        level = self.scene.law.upper_quantile(math.log(self.pfa))
        fixed = _solve_snr(dataclasses.replace(look, multipliers=level, fixed=True), wanted, own)
        if fixed.value is None or fixed.status == "unreliable":
            notes = (*found.warnings, *(f"No CFAR loss is given: {warning}" for warning in fixed.warnings))
            return found.detailed(RequiredSnr, warnings=notes)
        loss_stderr = math.hypot(stderr, fixed.stderr or 0.0)
        return found.detailed(RequiredSnr, cfar_loss_db=float(found) - fixed.value, cfar_loss_stderr_db=loss_stderr)


def _counted(look: Look, point: Point) -> Array:
    """A pilot's rate in each row."""
    sampler, rng = ModelSampler(look), point.pilot_rng()
    count = max(min(PILOT, 2**23 // (sampler.width * len(look.snrs_db))), 200)
    return sampler.draw(rng, count).terms.sum(axis=1) / count


def _tune(look: Look, countable: bool, point: Point) -> Callable[[Look], Plan]:
    if countable or point.options.method == "mc":
        return lambda scored: Plan(ModelSampler(scored), "mc", counted=True)
    return Survey(System(look, 0.0), point).plan_for


def _solve_snr(look: Look, wanted: float, point: Point) -> Estimate:
    """Search on whichever of detections and misses is the rarer, so that rtol bounds both."""
    rare, sign = (1 - wanted, 1.0) if look.misses else (wanted, -1.0)

    def at(snrs_db: Array) -> Look:
        return dataclasses.replace(look, snrs_db=snrs_db, multipliers=np.repeat(look.multipliers, len(snrs_db)))

    def tune(snrs_db: Array, point: Point) -> Callable[[Array], Plan]:
        plans = _tune(at(snrs_db), rare >= COUNTABLE / 10, point)
        return lambda scored: plans(at(scored))

    scan = np.arange(-30.0, 100.0, 2.0)[:: int(sign)]
    start = scan[np.argmax(_counted(at(scan), point) <= max(rare, 2 / PILOT))]
    low, high = sorted(sign * limit for limit in SNR_LIMITS_DB)
    search = Search("snr_db", Retuner(tune, np.asarray, 0.5), sign * start - 1, 1.0, (low, high), lambda x: sign * x)
    return solve_for(rare, search, point)


def _snr_per_step(look: Look, snr_db: float, multipliers: Array, wanted: float, point: Point) -> float:
    """The change of SNR in dB that makes up for one step of the multiplier."""
    snrs = snr_db + SNR_STEP_DB * np.array([0, 0, 0, -1, 1])
    probe = dataclasses.replace(look, snrs_db=snrs, multipliers=np.append(multipliers, [multipliers[0]] * 2))
    plan = _tune(probe, min(wanted, 1 - wanted) >= COUNTABLE / 10, point)(probe)
    tally = plan.run(Calibrated(plan.counted), point.with_options(rtol=0.05, atol=0.0)).tally
    _, below, above, weaker, stronger = np.exp(tally.log_means() - tally.log_scale.max())
    return float(SNR_STEP_DB * abs((above - below) / (stronger - weaker))) if stronger != weaker else 0.0
