"""Which estimator serves a scene."""

import dataclasses

from ..sampling import checks
from ..sampling.arrays import Array
from ..sampling.model import ModelSampler
from ..sampling.options import RunOptions
from ..sampling.plan import Plan
from ..sampling.runner import Point
from . import exact, scaling, tilted_window
from .scene import Scene
from .trial import Trial

METHODS = ("auto", "mc", "scaling", "g-method", "conditional", "exact")


def require_method(scene: Scene, options: RunOptions) -> None:
    options.require_method(METHODS, "a CFAR detector")
    if options.method == "scaling" and not scaling.serves(scene):
        raise checks.InputError(
            f'method "scaling" serves only {scaling.SCOPE}. Elsewhere one common scale misses false alarms '
            'and hides it: use "auto"'
        )
    if options.method == "exact" and exact.formula(scene) is None:
        raise checks.InputError('method "exact" has no closed form for this detector and clutter: use "auto"')


def plan(scene: Scene, multipliers: Array, point: Point) -> Plan:
    """A sampler that is tuned at the first multiplier and scores at them all."""
    trial, method = Trial(scene, multipliers), point.options.method
    if method == "mc":
        return Plan(ModelSampler(trial), "mc", counted=True)
    if method == "scaling":
        tuned = scaling.two_sided_plan(trial, point)
    elif method == "g-method" and scaling.serves(scene):
        tuned = scaling.g_method_plan(trial, point)
    else:
        tuned = tilted_window.plan(scene, multipliers, "conditional" if method == "auto" else method)
    return dataclasses.replace(tuned, counter=ModelSampler(trial))
