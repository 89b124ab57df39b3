"""Which estimator serves a scene."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array
from ..sampling.estimate import Estimate
from ..sampling.inverse import Retuner, Search, solve_for
from ..sampling.model import ModelSampler
from ..sampling.options import RunOptions
from ..sampling.plan import Plan, estimate_probability
from ..sampling.runner import Point
from . import exact, general, quadratic, scaling, tilted_window
from .correlated import sampler as filtering
from .scene import Scene
from .trial import Trial

METHODS = ("auto", "mc", "scaling", "g-method", "conditional", "exact")
# Of the coordinate in which multipliers are searched.
LIMITS, STRIDE, RETUNE_BEYOND = (-600.0, 600.0), 0.2, 0.08


def require_method(scene: Scene, options: RunOptions) -> None:
    options.require_method(METHODS, "a CFAR detector")
    if options.method == "scaling" and not scaling.serves(scene):
        raise checks.InputError(
            f'method "scaling" serves only {scaling.SCOPE}. Elsewhere one common scale misses false alarms '
            'and hides it: use "auto"'
        )
    if options.method in ("g-method", "conditional") and _untuned(scene):
        raise checks.InputError(
            f'method "{options.method}" does not serve this detector in correlated cells: use "auto"'
        )
    if options.method == "exact" and exact.formula(scene) is None:
        raise checks.InputError('method "exact" has no closed form for this detector and clutter: use "auto"')


def estimate_pfa(scene: Scene, multiplier: float, point: Point) -> Estimate:
    if point.options.method == "auto" and _untuned(scene):
        return general.pfa(scene, multiplier, point)
    multipliers = np.array([multiplier])
    return estimate_probability(_tune(scene, multipliers, point)(multipliers), point)


def estimate_multiplier(scene: Scene, pfa: float, point: Point) -> Estimate:
    detector = scene.detector
    if point.options.method == "auto" and _untuned(scene):
        return general.threshold(scene, pfa, point)
    if detector.type == "log-t":
        start = math.asinh(general.rough_log_t_multiplier(scene, pfa))
    else:
        start = tilted_window.rough_log_multiplier(scene, pfa)
    plans = Retuner(functools.partial(_tune, scene), detector.coordinate, RETUNE_BEYOND)
    return solve_for(pfa, Search("multiplier", plans, start, STRIDE, LIMITS, detector.multiplier), point)


def _untuned(scene: Scene) -> bool:
    return scene.correlated and not (quadratic.serves(scene) or filtering.serves(scene))


def _tune(scene: Scene, multipliers: Array, point: Point) -> Callable[[Array], Plan]:
    """Tunes at the first multiplier, and gives plans that score at any near it."""
    method = point.options.method
    label = "conditional" if method == "auto" else method
    if method == "mc":
        return lambda scored: Plan(ModelSampler(Trial(scene, scored)), "mc", counted=True)
    if method == "scaling":
        return functools.partial(scaling.two_sided_plan, scene, point)
    plans: Callable[[Array], Plan]
    if method == "g-method" and scaling.serves(scene):
        plans = functools.partial(scaling.g_method_plan, scene, point)
    elif quadratic.serves(scene):
        plans = functools.partial(quadratic.plan, scene, label)
    elif scene.correlated:
        plans = filtering.tune(scene, multipliers[0], label, point)
    elif scene.detector.type == "log-t":
        plans = general.tune_log_t(scene, multipliers[0], label, point)
    else:
        plans = tilted_window.tune(scene, multipliers[0], label)
    return lambda scored: dataclasses.replace(plans(scored), counter=ModelSampler(Trial(scene, scored)))
