"""Equalizers, and the design of their taps for least mean-square error."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array
from ..sampling.fields import Checked, Option

MAX_TAPS = 512
# A DFE's delay is sought among this many of the most promising.
DELAYS_TRIED = 128


@dataclass(frozen=True)
class Filter(Checked):
    taps: Annotated[int, Option(checks.whole(1, MAX_TAPS), "The length of the equalizer's forward filter.")]
    delay: Annotated[
        int | None,
        Option(checks.whole(0), "The cursor's index in the combined response, from 0. The best if left out."),
    ] = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Mmse(Filter):
    """The linear equalizer of least mean-square error."""


@dataclass(frozen=True)
class ZeroForcing(Filter):
    """The least-squares inverse: `Mmse` designed for no noise."""


@dataclass(frozen=True)
class Dfe(Filter):
    """Designed as if past decisions were right, and then fed its own. One tap means no forward filter."""

    feedback: Annotated[int, Option(checks.whole(1, 20_000), "For dfe: the number of feedback taps.")]


@dataclass(frozen=True)
class Lms(Filter):
    """w += step · error · conj(samples), in its steady state. Decision mode starts from trained taps."""

    step: Annotated[float, Option(checks.positive, "For lms: the step size.")]
    mode: Annotated[str, Option(checks.one_of("training", "decision"), "For lms: training or decision.")] = field(
        default="training", kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step * self.taps >= 2:
            raise checks.refuse("step", self.step, f"below 2 / taps = {2 / self.taps:.3g}, or the taps diverge")


@dataclass(frozen=True)
class Mlse(Checked):
    """The Viterbi algorithm on the channel's whole memory."""


Equalizer = Filter | Mlse
EQUALIZERS: dict[str, type[Checked]] = {"zf": ZeroForcing, "mmse": Mmse, "dfe": Dfe, "mlse": Mlse, "lms": Lms}


@dataclass(frozen=True, eq=False)
class Receiver:
    """The output is forward · samples, newest first, less feedback · past decisions.

    `response` is the channel and the forward filter together, and the symbol decided is the one at `delay`.
    """

    forward: Array
    response: Array
    delay: int
    feedback_taps: int = 0

    @property
    def cursor(self) -> complex:
        return self.response[self.delay]

    @property
    def feedback(self) -> Array:
        return self.response[self.delay + 1 : self.delay + 1 + self.feedback_taps]

    @property
    def residual(self) -> Array:
        """The interference at the slicer when past decisions are right."""
        residual = self.response / self.cursor
        residual[self.delay : self.delay + 1 + self.feedback_taps] = 0
        return residual


def convolution_matrix(channel: Array, taps: int) -> Array:
    """The samples in the filter, from the symbols. Both are newest first."""
    return np.array([np.pad(channel, (row, taps - 1 - row)) for row in range(taps)])


def design(equalizer: Filter, channel: Array, noise_power: float) -> Receiver:
    matrix = convolution_matrix(channel, equalizer.taps)
    feedback = equalizer.feedback if isinstance(equalizer, Dfe) else 0
    # The floor only keeps the system solvable.
    loading = 1e-14 + (0.0 if isinstance(equalizer, ZeroForcing) else noise_power)
    covariance = matrix @ matrix.conj().T + loading * np.eye(equalizer.taps)

    def solved(delay: int) -> Array:
        cancelled = matrix[:, delay + 1 : delay + 1 + feedback]
        return np.linalg.solve(covariance - cancelled @ cancelled.conj().T, matrix[:, delay]).conj()

    delay = equalizer.delay
    if delay is None:
        # The mean-square error is 1 less the cursor.
        cursors = (matrix.conj() * np.linalg.solve(covariance, matrix)).sum(axis=0).real
        tried = np.sort(np.argsort(-cursors, kind="stable")[: DELAYS_TRIED if feedback else 1])
        delay = int(max(tried, key=lambda each: (solved(each) @ matrix[:, each]).real))
    forward = solved(delay)
    return Receiver(forward, forward @ matrix, delay, feedback)
