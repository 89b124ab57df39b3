"""The classical CFAR estimators: two-sided scaling, and the g-method with one common scale."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..sampling.arrays import Array
from ..sampling.biasing import Scaling
from ..sampling.model import ModelSampler
from ..sampling.noise import Noise
from ..sampling.plan import Plan
from ..sampling.runner import Point
from .clutter import Rayleigh, Weibull
from .scene import Scene
from .trial import Trial

SCOPE = "ca and go detectors with an envelope or square law, in Rayleigh or Weibull clutter of independent, equal cells"


def serves(scene: Scene) -> bool:
    """One scale fails silently wherever false alarms need only some of the cells to be small."""
    detector = scene.detector
    return (
        detector.type in ("ca", "go")
        and not detector.logarithmic
        and isinstance(scene.clutter, Rayleigh | Weibull)
        and scene.uniform
    )


@dataclass(frozen=True)
class WindowTrial:
    """The g-method's model. The test cell is integrated out: the score is S(multiplier × level)."""

    trial: Trial

    def inputs(self) -> Mapping[str, Noise]:
        return {"window": self.trial.inputs()["window"]}

    def score(self, draws: Mapping[str, Array]) -> Array:
        return np.exp(self.log_score(draws["window"]))

    def log_score(self, speckle_power: Array) -> Array:
        scene = self.trial.scene
        window = scene.detector.integrate(scene.clutter.log_power(speckle_power)).T + scene.log_gains[:, None]
        return scene.law.log_sf(scene.detector.log_thresholds(window, self.trial.multipliers))


def two_sided_plan(scene: Scene, point: Point, multipliers: Array) -> Plan:
    trial = Trial(scene, multipliers)
    window, test = _starting_scales(trial)
    biasings = {"test": Scaling(test, tune=True), "window": Scaling(window, tune=True)}
    return ModelSampler(trial, biasings).tuned_plan(point)


def g_method_plan(scene: Scene, point: Point, multipliers: Array) -> Plan:
    trial = Trial(scene, multipliers)
    window, _ = _starting_scales(trial)
    return ModelSampler(WindowTrial(trial), {"window": Scaling(window, tune=True)}).tuned_plan(point, "g-method")


def _starting_scales(trial: Trial) -> tuple[float, float]:
    """The scales of the speckle's power in the window and the test cell at the likeliest false alarm."""
    cells, pulses = trial.scene.detector.size, trial.scene.detector.pulses
    count, scales = cells * pulses, np.exp(-(np.linspace(0, 7, 60) ** 2))
    typical = -np.log((np.arange(count) + 0.5) / count)
    # Interleaved, so that both sides get their share of large and small values.
    typical = np.concatenate([typical[::2], typical[1::2]]).reshape(cells, pulses)
    log_tails = WindowTrial(trial).log_score(scales[:, None, None] * typical)[0]
    best = np.argmax(log_tails - count * (scales - 1 - np.log(scales)))
    return float(scales[best]), float(1 - max(log_tails[best], -700) / pulses)
