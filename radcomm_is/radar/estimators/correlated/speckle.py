"""Correlated cells as functions of their Gaussian speckle, for the estimators that tilt it and for their audits."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radcomm_is.common.arrays import Array, Rng, row_sums, safe_exp, safe_log
from radcomm_is.common.normals import quick_normals
from radcomm_is.radar.clutter.distributions import LogGamma
from radcomm_is.radar.estimators import annealing
from radcomm_is.radar.scene import Scene
from radcomm_is.sampling.adaptive.moves import drift, refresh
from radcomm_is.sampling.inputs.noise import Gaussian
from radcomm_is.sampling.runner.chunks import SamplerIdentity

# These estimators take over scenes that the first particle filter served, so a checkpoint pools its samples in.
IDENTITY = SamplerIdentity("particle filter", version=2)
# Zero padding makes cells exact combinations of others. A floor on the eigenvalues, just above their rounding error,
# gives the cells a density.
FLOOR = 1e-13


def is_power_of_speckle(scene: Scene) -> bool:
    """Whether a cell's output is a fixed power of its texture × y, its speckle's power summed over the pulses."""
    detector, pulse = scene.detector, scene.clutter.pulse_distribution()
    if not scene.is_built_in or pulse.base != LogGamma():
        return False
    return detector.pulses == 1 or (detector.exponent * pulse.slope == 1 and not detector.logarithmic)


def is_scale_free(scene: Scene) -> bool:
    """With no texture either, a false alarm is y₀ > h(y), with a threshold h that doubles when every y does."""
    return is_power_of_speckle(scene) and scene.clutter.texture_distribution() is None


def power_of(speckle: Array) -> Array:
    return speckle.real**2 + speckle.imag**2


def white_halves(rng: Rng, shape: tuple[int, ...], like: Array) -> Array:
    """Standard normals, complex if `like` is. With a real covariance, I and Q are independent and drawn apart."""
    if np.iscomplexobj(like):
        return quick_normals(rng, (*shape, 2)).astype(float).view(complex)[..., 0]
    return quick_normals(rng, shape).astype(float)


@dataclass(frozen=True, eq=False)
class Speckle:
    """The window's cells, and after them the test cell if it is correlated with them. Otherwise it is not drawn."""

    scene: Scene

    @cached_property
    def draws_test(self) -> bool:
        return self.scene.test_is_correlated

    @property
    def cells(self) -> int:
        return self.scene.detector.size + self.draws_test

    @cached_property
    def root(self) -> Array:
        """The Hermitian square root of the covariance."""
        powers, directions = np.linalg.eigh(self.scene.covariance[: self.cells, : self.cells])
        return (directions * np.sqrt(np.maximum(powers, FLOOR))) @ directions.conj().T

    @cached_property
    def slope(self) -> float:
        """The power of y that a cell puts out, where there is one."""
        return self.scene.detector.exponent * self.scene.clutter.pulse_distribution().slope

    def log_thresholds(self, powers: Array, multipliers: Array) -> Array:
        """ln h in a scale-free scene, in a row for each multiplier. `powers` has a row of y for each cell."""
        detector, log_gains = self.scene.detector, self.scene.log_gains[:, None]
        window = powers[: detector.size]
        if detector.logarithmic:
            values = self.slope * safe_log(window) + log_gains
        else:
            # Going through every cell's log would take a quarter of a sample's time.
            values = safe_exp(log_gains) * (window if self.slope == 1 else window**self.slope)
        return detector.log_thresholds_at(values, multipliers) / self.slope

    def coloured(self, draws: Mapping[str, Array]) -> Array:
        """Complex, of unit mean power and of shape (samples, pulses, cells), from the inputs of `target`."""
        return self._times(draws["speckle"], self.root / np.sqrt(2))

    def log_textures(self, draws: Mapping[str, Array]) -> Array:
        texture = self.scene.clutter.texture_distribution()
        return texture.table(draws["texture"]) if texture else np.zeros((len(draws["speckle"]), self.cells))

    def log_outputs(self, draws: Mapping[str, Array]) -> Array:
        """In a row for each cell, at the test cell's mean power."""
        log_powers = self.scene.clutter.log_power(power_of(self.coloured(draws))) + self.log_textures(draws)[:, None]
        return self.scene.detector.integrate(log_powers.transpose(2, 0, 1))

    def target(self, multiplier: float) -> annealing.Target:
        """The false alarms, in any clutter, for annealing."""
        scene, size = self.scene, self.scene.detector.size
        noises = {"speckle": Gaussian((scene.detector.pulses, 2, self.cells))}
        if scene.clutter.texture_distribution():
            noises["texture"] = Gaussian((self.cells,))

        def log_score(draws: Mapping[str, Array]) -> Array:
            outputs = self.log_outputs(draws)
            window = outputs[:size] + scene.log_gains[:, None]
            thresholds = scene.detector.log_thresholds(window, np.array([multiplier]))[0]
            return annealing.log_score(scene, thresholds, outputs[-1] if self.draws_test else None)

        moves = (drift, self._scale_cells, refresh, self._turn_cells)
        has_sides = scene.detector.type != "log-t" and len(scene.detector.regions()) > 1
        return annealing.Target(noises, log_score, (*moves, self._mirror) if has_sides else moves)

    def _mirror(self, u: Array, size: Array, rng: Rng) -> tuple[Array, float]:
        """Reverse half of the windows. No small step leads from one side's false alarms to the other's."""
        window = self.scene.detector.size
        rows = u.reshape(len(u), -1, self.cells).copy()
        rows[:, :, :window] = rows[:, :, window - 1 :: -1]
        # Reversing conjugates a complex correlation, so Q changes sign.
        rows[:, 1 : 2 * self.scene.detector.pulses : 2] *= -1
        return np.where(rng.random((len(u), 1)) < 0.5, rows.reshape(u.shape), u), 0.0

    def _scale_cells(self, u: Array, size: Array, rng: Rng) -> tuple[Array, Array]:
        """Scale some cells' speckle. A step in proportion to each cell suits the small ones that alarms need."""
        chosen = rng.random((len(u), self.cells)) < rng.random((len(u), 1)) ** 2 + 1 / self.cells
        return self._multiplied(u, size * chosen * rng.standard_normal(chosen.shape))

    def _turn_cells(self, u: Array, size: Array, rng: Rng) -> tuple[Array, Array]:
        """Turn the cells' phases, which changes no output."""
        return self._multiplied(u, 2j * size * rng.standard_normal((len(u), self.cells)))

    def _multiplied(self, u: Array, log_factors: Array) -> tuple[Array, Array]:
        """The normal scores of the speckle times exp(log_factors), and the log of that move's Hastings factor."""
        pulses = self.scene.detector.pulses
        width = 2 * pulses * self.cells
        speckle = self._times(u[:, :width].reshape(len(u), pulses, 2, -1), self.root) * np.exp(log_factors)[:, None]
        white = self._times(np.stack([speckle.real, speckle.imag], axis=2), self._inverse_root)
        moved = u.copy()
        moved[:, :width] = np.stack([white.real, white.imag], axis=2).reshape(len(u), -1)
        log_jacobian = 2 * pulses * log_factors.real.sum(axis=1)
        return moved, (row_sums(u * u) - row_sums(moved * moved)) / 2 + log_jacobian

    def _times(self, halves: Array, matrix: Array) -> Array:
        """matrix · (I + jQ), where `halves` has the axes (sample, pulse, I or Q, cell)."""
        product = (halves.reshape(-1, self.cells) @ matrix.T).reshape(halves.shape)
        return product[:, :, 0] + 1j * product[:, :, 1]

    @cached_property
    def _inverse_root(self) -> Array:
        return np.linalg.inv(self.root)
