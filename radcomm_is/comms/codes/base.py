"""What every code offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...sampling import checks
from ...sampling.arrays import Array, Rng
from ...sampling.fields import Checked, Option
from .decisions import Quantizer

DECISION = Option(checks.one_of("soft", "hard"), "soft or hard.")


@dataclass(frozen=True)
class Code(Checked, ABC):
    """A binary linear code with its decoder."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """Information bits for each bit sent."""

    @property
    @abstractmethod
    def distance(self) -> int:
        """The least number of bits in which two codewords differ. For BCH codes, the designed one."""

    def encode(self, bits: ArrayLike) -> Array:
        """The bits to send, for the information bits along the last axis."""
        given = _numbers("bits", bits, "0s and 1s")
        if not np.isin(given, (0, 1)).all():
            raise checks.refuse("bits", bits, "0s and 1s")
        return self._encode(given.reshape(-1, given.shape[-1]).astype(np.uint8)).reshape(*given.shape[:-1], -1)

    def decode(self, received: ArrayLike, *, rng: int | Rng = 0) -> Array:
        """The information bits, for amplitudes along the last axis with 0 sent as +1. `rng` settles ties."""
        given = _numbers("received", received, "finite real amplitudes")
        frames = given.reshape(-1, given.shape[-1]).astype(np.float32)
        return self._decode(frames, np.random.default_rng(rng))[0].reshape(*given.shape[:-1], -1)

    @abstractmethod
    def conventions(self) -> str: ...

    @property
    def _methods(self) -> tuple[str, ...]:
        """Its importance samplers."""
        return "error-event", "translation"

    @property
    def _quantizer(self) -> Quantizer:
        return Quantizer()

    @property
    @abstractmethod
    def _frame_bits(self) -> int | None:
        """The information bits of a frame, and None for an endless stream."""

    @abstractmethod
    def _encode(self, bits: Array) -> Array:
        """A frame in each row."""

    @abstractmethod
    def _decode(self, received: Array, rng: Rng) -> tuple[Array, Array | bool]:
        """Each row's information bits, and whether the decoder gave up on it."""


def require_length(name: str, frames: Array, length: int) -> None:
    if frames.shape[1] != length:
        raise checks.InputError(f"{name} must have {length:,} values along its last axis, not {frames.shape[1]:,}")


def _numbers(name: str, value: Any, allowed: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or not array.ndim or not array.size or not np.isfinite(array).all():
        raise checks.refuse(name, value, f"an array of {allowed}")
    return array
