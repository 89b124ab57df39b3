"""Targets, and the model of one look at a target in clutter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array, safe_log
from ..sampling.fields import Checked, Option
from ..sampling.noise import Gaussian, Noise
from .scene import NEPERS_PER_DB, Scene
from .trial import Trial

FLUCTUATIONS = (
    "steady",
    "exponential in power, and constant over a look's pulses",
    "exponential in power, and independent from pulse to pulse",
    "chi-square with four degrees of freedom, and constant over a look's pulses",
    "chi-square with four degrees of freedom, and independent from pulse to pulse",
)


@dataclass(frozen=True)
class Target(Checked):
    swerling: Annotated[int, Option(checks.whole(0, 4), "The target's Swerling case, 0 to 4.")]

    def noise(self, pulses: int) -> Gaussian:
        """The normals whose mean square is the target's power, for each independent look at it."""
        return Gaussian((pulses if self.swerling in (2, 4) else 1, 2 if self.swerling < 3 else 4))

    def conventions(self) -> str:
        return (
            f"The Swerling {self.swerling} target is {FLUCTUATIONS[self.swerling]}. It lies in the test cell "
            "alone. SNR is per pulse, against the mean clutter power."
        )


@dataclass(frozen=True, eq=False)
class Look:
    """Scores a detection, or with `misses` a miss, at each pair of SNR and multiplier.

    With `fixed`, the multipliers are the logs of thresholds that ignore the window.
    """

    scene: Scene
    target: Target
    snrs_db: Array
    multipliers: Array
    misses: bool = False
    fixed: bool = False

    def inputs(self) -> Mapping[str, Noise]:
        detector = self.scene.detector
        inputs = dict(self._trial.inputs())
        if not self._whole:
            inputs = {"test": Gaussian((detector.pulses, 2))}
            if not self.fixed:
                inputs["window"] = Gaussian((detector.size,))
            if self.scene.clutter.texture_law():
                inputs["texture"] = Gaussian()
        return inputs | ({"target": self.target.noise(detector.pulses)} if self.target.swerling else {})

    def score(self, draws: Mapping[str, Array]) -> Array:
        return self.respond(draws)[1]

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        clutter, thresholds = self._clutter(draws)
        # The clutter's phase is uniform, so the target's may be taken as zero.
        echo = np.sqrt((draws["target"] ** 2).mean(axis=-1)) if self.target.swerling else 1.0
        snrs, rows = np.unique(self.snrs_db, return_inverse=True)
        in_phase = clutter.real + np.exp(NEPERS_PER_DB * snrs / 2)[:, None, None] * echo
        margins = self.scene.detector.integrate(safe_log(in_phase**2 + clutter.imag**2))[rows] - thresholds
        margins = -margins if self.misses else margins
        return margins[0], margins >= 0

    @property
    def _trial(self) -> Trial:
        return Trial(self.scene, self.multipliers)

    @property
    def _whole(self) -> bool:
        """Whether every cell's speckle is drawn. Independent cells need only one number each."""
        return self.scene.correlated and not self.fixed

    def _clutter(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        """The test cell's complex clutter in each pulse, and the log thresholds."""
        scene, texture = self.scene, self.scene.clutter.texture_law()
        if self._whole:
            speckle, window = (
                self._trial.speckle(draws["speckle"])[:, -1],
                self._trial.log_outputs(draws)[:-1],
            )
            log_texture = np.asarray(self._trial.log_texture(draws))[:, -1] if texture else 0.0
        else:
            speckle = (draws["test"][..., 0] + 1j * draws["test"][..., 1]) / np.sqrt(2)
            log_texture = texture.table(draws["texture"])[:, None] if texture else 0.0
        power = np.maximum(speckle.real**2 + speckle.imag**2, 1e-300)
        clutter = speckle * np.sqrt(np.exp(scene.clutter.log_power(power) + log_texture) / power)
        if self.fixed:
            return clutter, self.multipliers[:, None]
        window = window if self._whole else scene.window_at(draws["window"])
        return clutter, scene.detector.log_thresholds(window, self.multipliers)
