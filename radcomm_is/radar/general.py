"""The general machinery for a user's own system, put to work on CFAR scenes."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..sampling.adaptive import quantile
from ..sampling.adaptive.strategy import Survey
from ..sampling.adaptive.system import System
from ..sampling.arrays import Array, safe_exp
from ..sampling.estimate import Estimate
from ..sampling.functions import TailModel, UserFunction
from ..sampling.noise import Gaussian, Noise
from ..sampling.plan import Plan
from ..sampling.runner import Point
from .scene import Scene
from .trial import Trial

NOTE = "No estimator is tuned for this detector and clutter, so the general one for any system was used."


@dataclass(frozen=True, eq=False)
class WindowScores:
    """Independent cells, each a function of one normal score. The test cell is integrated out."""

    scene: Scene
    multipliers: Array

    def inputs(self) -> Mapping[str, Noise]:
        return {"window": Gaussian((self.scene.detector.size,))}

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        window = self.scene.window_at(draws["window"])
        thresholds = self.scene.detector.log_thresholds(window, self.multipliers)
        return -thresholds[0], np.exp(self.scene.law.log_sf(thresholds))

    def score(self, draws: Mapping[str, Array]) -> Array:
        return self.respond(draws)[1]


def tune_log_t(scene: Scene, multiplier: float, method: str, point: Point) -> Callable[[Array], Plan]:
    """Log-t's false alarms come from a narrow window at any level, which a fitted Gaussian serves well."""
    survey = Survey(System(WindowScores(scene, np.array([multiplier])), None), point)
    return lambda multipliers: dataclasses.replace(survey.plan_for(WindowScores(scene, multipliers)), method=method)


def rough_log_t_multiplier(scene: Scene, pfa: float) -> float:
    """The largest multiplier that a window of shifted and narrowed normal scores lets through at `pfa`."""
    size = scene.detector.size
    shifts, widths = (grid.ravel() for grid in np.meshgrid(np.linspace(-4, 3, 29), np.geomspace(1e-7, 1, 80)))
    costs = size * shifts**2 / 2 + (size - 1) * ((widths**2 - 1) / 2 - np.log(widths))
    possible = costs <= max(-math.log(pfa) - 1, costs.min())
    pattern = np.resize([1.0, -1.0], size)
    window = scene.window_at(shifts[possible, None] + widths[possible, None] * pattern)
    test = scene.law.upper_quantile(np.minimum(math.log(pfa) + costs[possible], -1e-3))
    return float(((test - window.mean(axis=0)) / window.std(axis=0)).max())


@dataclass(frozen=True)
class CriticalMultiplier:
    """The multiplier at which a look would just be a false alarm, from the normal scores of all its inputs."""

    system: System
    trial: Trial

    def __call__(self, u: Array) -> Array:
        outputs = self.trial.log_outputs(self.system.draws(u))
        window, test, detector = outputs[:-1], outputs[-1], self.trial.scene.detector
        if detector.type == "log-t":
            return (test - window.mean(axis=0)) / window.std(axis=0)
        return safe_exp(test - detector.log_thresholds(window, np.ones(1))[0])


def pfa(scene: Scene, multiplier: float, point: Point) -> Estimate:
    return _noted(Survey(System(_black_box(scene, multiplier), multiplier), point).probability())


def threshold(scene: Scene, target: float, point: Point) -> Estimate:
    return _noted(quantile.find_threshold(_black_box(scene, 1.0), target, {}, point))


def _black_box(scene: Scene, multiplier: float) -> TailModel:
    trial: Any = Trial(scene, np.array([multiplier]))
    system = System(trial, None)
    statistic = UserFunction("the detector", CriticalMultiplier(system, trial))
    return TailModel(statistic, Gaussian((system.dimension,)), trial.multipliers)


def _noted(estimate: Estimate) -> Estimate:
    return dataclasses.replace(estimate, warnings=(*estimate.warnings, NOTE))
