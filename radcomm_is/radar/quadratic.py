"""CA behind a square law in correlated Rayleigh clutter, where test − multiplier × mean is a Hermitian form.

In its eigenvectors the form is a sum of independent gamma variables, of which only one counts positively.
That one is integrated out, and the others are tilted.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..sampling.arrays import Array, Rng, safe_log
from ..sampling.plan import Plan
from ..sampling.tally import Scores
from .laws import LogGamma
from .scene import Scene


def serves(scene: Scene) -> bool:
    return scene.correlated and scene.detector.type == "ca" and scene.gaussian_power


def loads(scene: Scene, multiplier: float) -> Array:
    """The form's negative eigenvalues over its positive one. An alarm is G > Σ loads · Gᵢ."""
    powers, directions = np.linalg.eigh(scene.covariance)
    root = directions * np.sqrt(np.maximum(powers, 0))
    weights = np.append(-multiplier * np.exp(scene.log_gains) / scene.detector.size, 1.0)
    values = np.linalg.eigvalsh((root.conj().T * weights) @ root)
    return np.maximum(-values[:-1], 0) / max(values[-1], 1e-100)


@dataclass(frozen=True, eq=False)
class FormSampler:
    """`loads` has a row for each multiplier, and each gamma variable is drawn `scales` times as large."""

    loads: Array
    scales: Array
    pulses: int

    @property
    def width(self) -> int:
        return len(self.scales) + 4

    def draw(self, rng: Rng, count: int) -> Scores:
        gammas = rng.standard_gamma(self.pulses, (len(self.scales), count))
        log_weights = np.einsum("i,in->n", 1 - self.scales, gammas) + self.pulses * np.log(self.scales).sum()
        levels = np.einsum("ri,in->rn", self.loads * self.scales, gammas)
        return Scores.from_logs(LogGamma(self.pulses).log_sf(safe_log(levels)) + log_weights)


def plan(scene: Scene, method: str, multipliers: Array) -> Plan:
    rows, pulses = np.array([loads(scene, multiplier) for multiplier in multipliers]), scene.detector.pulses
    thetas = np.linspace(0, 1, 201)[:, None]
    scales = 1 / (1 + thetas * rows[0])
    costs = pulses * (scales - 1 - np.log(scales)).sum(axis=1)
    best = np.argmax(LogGamma(pulses).log_sf(safe_log(pulses * scales @ rows[0])) - costs)
    # A little short of the best tilt, which keeps the weights' tail light.
    theta = thetas[best] * (1 - 0.2 / math.sqrt(pulses * scene.detector.size))
    return Plan(FormSampler(rows, 1 / (1 + theta * rows[0]), pulses), method)
