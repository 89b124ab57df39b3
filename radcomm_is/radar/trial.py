"""The model: one look of the detector at clutter, drawn from its speckle and its texture."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..sampling.arrays import Array, safe_log
from ..sampling.noise import Gamma, Gaussian, Noise
from .laws import LogGamma
from .scene import Scene


@dataclass(frozen=True, eq=False)
class Trial:
    """Scores a false alarm at each multiplier."""

    scene: Scene
    multipliers: Array

    def inputs(self) -> Mapping[str, Noise]:
        cells, pulses = self.scene.detector.size, self.scene.detector.pulses
        inputs: dict[str, Noise]
        if self.scene.correlated:
            inputs = {"speckle": Gaussian((pulses, 2, cells + 1))}
        else:
            inputs = {"test": Gamma((pulses,)), "window": Gamma((cells, pulses))}
        if (texture := self.scene.clutter.texture_law()) and isinstance(texture.base, LogGamma):
            inputs["texture"] = Gamma((cells + 1,), texture.base.order)
        return inputs

    def score(self, draws: Mapping[str, Array]) -> Array:
        return self.margins(draws) > 0

    def margins(self, draws: Mapping[str, Array]) -> Array:
        """ln(test cell / threshold) at each multiplier."""
        outputs = self.log_outputs(draws)
        return outputs[-1] - self.scene.detector.log_thresholds(outputs[:-1], self.multipliers)

    def log_outputs(self, draws: Mapping[str, Array]) -> Array:
        """The log of each cell's output, in rows: the window's cells, then the test cell."""
        log_power = self.scene.clutter.log_power(self.speckle_power(draws))
        outputs = self.scene.detector.integrate(log_power + self.log_texture(draws)).T
        return outputs + np.append(self.scene.log_gains, 0.0)[:, None]

    def speckle_power(self, draws: Mapping[str, Array]) -> Array:
        """Of shape (samples, cells, pulses)."""
        if not self.scene.correlated:
            return np.concatenate([draws["window"], draws["test"][:, None]], axis=1)
        return np.abs(self.speckle(draws["speckle"])) ** 2

    def speckle(self, white: Array) -> Array:
        return ((white[:, :, 0] + 1j * white[:, :, 1]) @ self._colouring).transpose(0, 2, 1)

    def log_texture(self, draws: Mapping[str, Array]) -> Array | float:
        texture = self.scene.clutter.texture_law()
        return texture.offset + texture.slope * safe_log(draws["texture"])[..., None] if texture else 0.0

    @cached_property
    def _colouring(self) -> Array:
        powers, directions = np.linalg.eigh(self.scene.covariance)
        return ((directions * np.sqrt(np.maximum(powers, 0) / 2)) @ directions.conj().T).T
