"""Biasings: each draws a noise generator's input from another density f*, and gives log f*."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np

from . import checks
from .arrays import Array, Rng
from .fields import Checked, Option
from .noise import Noise


class Biasing(ABC):
    """The shape that all biasings share. The methods from `freedom` on serve the tuner."""

    method = "proposal"

    @abstractmethod
    def draw(self, noise: Noise, rng: Rng, count: int) -> Array: ...

    @abstractmethod
    def log_density(self, noise: Noise, x: Array) -> Array:
        """log f*(x), one number for each sample."""

    @abstractmethod
    def covers(self, noise: Noise) -> bool:
        """Whether f* reaches all that f does. Raises `InputError` if it cannot apply to this input."""

    def log_ratio(self, noise: Noise, x: Array) -> Array:
        """The log likelihood ratio, log f(x) − log f*(x)."""
        return noise.log_density(x) - self.log_density(noise, x)

    def parameters(self) -> dict[str, Any]:
        return {}

    def freedom(self, noise: Noise) -> int:
        """How many numbers the tuner may move."""
        return 0

    def nudged(self, noise: Noise, step: Array) -> Self:
        """This biasing, moved by `freedom` dimensionless numbers."""
        return self

    def bolder(self) -> Self:
        """A stronger biasing, for when a pilot never reaches the event."""
        return self


def nudge_each(pairs: Iterable[tuple[Biasing, Noise]], step: Array) -> Iterator[Biasing]:
    """Deal `step` out to biasings, each taking as many numbers as it has freedom."""
    for biasing, noise in pairs:
        own, step = np.split(step, [biasing.freedom(noise)])
        yield biasing.nudged(noise, own) if own.size else biasing


def per_entry(name: str, value: float | Sequence[float], noise: Noise) -> Array:
    """One number for all of an input's entries, or one for each, in a shape that broadcasts."""
    if np.size(value) not in (1, noise.size):
        raise checks.refuse(name, value, f"one number, or {noise.size} with one for each input")
    return np.reshape(value, noise.shape if np.size(value) > 1 else ())


def offset(value: float | Sequence[float], step: Array, unit: Array | float = 1.0) -> Any:
    """value + step · unit, in the shape of `value`."""
    return (np.asarray(value) + (step * np.ravel(unit) if np.size(value) > 1 else step[0] * np.mean(unit))).tolist()


def _require_continuous(noise: Noise, name: str) -> None:
    if any(jumps is not None for jumps in noise.jumps()):
        raise checks.InputError(f"{name} cannot move a discrete input off its values: use Tilting or Proposal")


@dataclass(frozen=True)
class Translation(Checked, Biasing):
    """f*(x) = f(x − shift). With `tune`, `shift` is where Newton tuning starts."""

    shift: Annotated[float | Sequence[float], Option(checks.one_or_list(checks.finite), "The shift.")]
    tune: bool = field(default=False, kw_only=True)

    method = "translation"

    def draw(self, noise: Noise, rng: Rng, count: int) -> Array:
        x = noise.draw(rng, count)
        x += per_entry("shift", self.shift, noise)
        return x

    def log_density(self, noise: Noise, x: Array) -> Array:
        return noise.log_density(x - per_entry("shift", self.shift, noise))

    def log_ratio(self, noise: Noise, x: Array) -> Array:
        return noise.log_shift_ratio(x, per_entry("shift", self.shift, noise))

    def covers(self, noise: Noise) -> bool:
        _require_continuous(noise, "Translation")
        shift, (low, high) = per_entry("shift", self.shift, noise), noise.support
        return bool(np.all((low + shift <= low) & (high + shift >= high)))

    def parameters(self) -> dict[str, Any]:
        return {"shift": self.shift}

    def freedom(self, noise: Noise) -> int:
        return np.size(self.shift) if self.tune else 0

    def nudged(self, noise: Noise, step: Array) -> Self:
        return dataclasses.replace(self, shift=offset(self.shift, step, noise.spread))

    def bolder(self) -> Self:
        return dataclasses.replace(self, shift=np.multiply(self.shift, 1.5).tolist()) if self.tune else self


@dataclass(frozen=True)
class Scaling(Checked, Biasing):
    """f*(x) = f(x / scale) / scale. With `tune`, `scale` is where Newton tuning starts."""

    scale: Annotated[float | Sequence[float], Option(checks.one_or_list(checks.positive), "The factor.")]
    tune: bool = field(default=False, kw_only=True)

    method = "scaling"

    def draw(self, noise: Noise, rng: Rng, count: int) -> Array:
        return noise.draw(rng, count) * per_entry("scale", self.scale, noise)

    def log_density(self, noise: Noise, x: Array) -> Array:
        scale = per_entry("scale", self.scale, noise)
        return noise.log_density(x / scale) - noise.size * np.log(scale).mean()

    def covers(self, noise: Noise) -> bool:
        _require_continuous(noise, "Scaling")
        scale, (low, high) = per_entry("scale", self.scale, noise), noise.support
        return bool(np.all((low * scale <= low) & (high * scale >= high)))

    def parameters(self) -> dict[str, Any]:
        return {"scale": self.scale}

    def freedom(self, noise: Noise) -> int:
        return np.size(self.scale) if self.tune else 0

    def nudged(self, noise: Noise, step: Array) -> Self:
        return dataclasses.replace(self, scale=np.exp(offset(np.log(self.scale).tolist(), step)))

    def bolder(self) -> Self:
        scale = np.asarray(self.scale)
        return dataclasses.replace(self, scale=scale * np.where(scale < 1, 1 / 1.5, 1.5)) if self.tune else self


@dataclass(frozen=True)
class Unbiased(Biasing):
    """f* = f. Users write it as None."""

    method = "mc"

    def draw(self, noise: Noise, rng: Rng, count: int) -> Array:
        return noise.draw(rng, count)

    def log_density(self, noise: Noise, x: Array) -> Array:
        return noise.log_density(x)

    def covers(self, noise: Noise) -> bool:
        return True
