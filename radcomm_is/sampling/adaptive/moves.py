"""Markov moves that leave a standard normal, restricted to an event, as it is.

Each proposes new points with the log of its Hastings factor. `size` is in (0, 1], one for each point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radcomm_is.common.arrays import Array, Rng, row_sums

from .system import Particles

Move = Callable[[Array, Array, Rng], tuple[Array, Array | float]]
# Longer moves are accepted less often. Near this rate a chain travels furthest in a step.
TARGET_ACCEPTANCE = 0.3
FIRST_SIZE = 0.6


def drift(u: Array, size: Array, rng: Rng) -> tuple[Array, float]:
    """A small turn of every coordinate (preconditioned Crank–Nicolson)."""
    return np.sqrt(1 - size**2) * u + size * rng.standard_normal(u.shape), 0.0


def refresh(u: Array, size: Array, rng: Rng) -> tuple[Array, float]:
    """Draw some coordinates anew. This is quick where few inputs matter."""
    chosen = rng.random(u.shape, dtype=np.float32) < np.clip(size, 0.5 / u.shape[1], 0.6)
    moved = u.copy()
    moved[chosen] = rng.standard_normal(np.count_nonzero(chosen))
    return moved, 0.0


def swap(u: Array, size: Array, rng: Rng) -> tuple[Array, float]:
    """Exchange the most extreme coordinate with another, with or without a change of sign.

    This jumps between regions that differ only in which input is to blame.
    """
    rows = np.arange(len(u))
    extreme = np.abs(u).argmax(axis=1)
    other = rng.integers(u.shape[1], size=len(u))
    sign = np.where(rng.random(len(u)) < 0.25, -1.0, 1.0)
    moved = u.copy()
    moved[rows, other] = sign * u[rows, extreme]
    moved[rows, extreme] = sign * u[rows, other]
    return moved, 0.0


def slide(u: Array, size: Array, rng: Rng) -> tuple[Array, float]:
    """Roll all the coordinates along, with or without a change of sign.

    This jumps between regions that differ only in when the failure comes.
    """
    count, dimension = u.shape
    rolls = sliding_window_view(np.hstack([u, u]), dimension, axis=1)
    signs = rng.choice([-1.0, 1.0], (count, 1))
    return signs * rolls[np.arange(count), rng.integers(dimension, size=count)], 0.0


def follow(u: Array, size: Array, rng: Rng) -> tuple[Array, Array]:
    """Step along the line between two other points, which stays inside a thin region."""
    moved = u + size * (u[rng.permutation(len(u))] - u[rng.permutation(len(u))])
    return moved, (row_sums(u * u) - row_sums(moved * moved)) / 2


def restart(u: Array, size: Array, rng: Rng) -> tuple[Array, Array]:
    """A fresh normal around the points' mean. Inside one region, this forgets the past in a single step."""
    centre = u.mean(axis=0)
    moved = centre + rng.standard_normal(u.shape)
    return moved, (u - moved) @ centre


# These need no other point, so chains that use only them are independent.
SOLITARY: tuple[Move, ...] = (drift, refresh, drift, swap)
ALL: tuple[Move, ...] = (restart, drift, refresh, swap, drift, refresh, drift, follow, drift, slide, refresh)


@dataclass
class Walker:
    """Takes the moves in turn. Unless `frozen`, it steers their sizes to a useful acceptance rate."""

    probe: Callable[[Array], Particles]
    rng: Rng
    moves: tuple[Move, ...] = ALL
    sizes: dict[Move, float] = field(default_factory=dict)
    frozen: bool = False
    turn: int = 0

    def step(self, particles: Particles, log_target: Callable[[Particles], Array]) -> Particles:
        """One Metropolis–Hastings step of every particle, towards the density φ · exp(log_target)."""
        move = self.moves[self.turn % len(self.moves)]
        count = len(particles)
        self.turn += 1
        size = self.sizes.get(move, FIRST_SIZE)
        # A spread of sizes serves regions of different widths at once.
        spread = np.minimum(size * np.exp(self.rng.uniform(-0.7, 0.7, (count, 1))), 1.0)
        u, log_hastings = move(particles.u, spread, self.rng)
        proposed = self.probe(u)
        log_acceptance = log_target(proposed) - log_target(particles) + log_hastings
        accepted = -self.rng.standard_exponential(count) < log_acceptance
        if not self.frozen:
            rate = (np.count_nonzero(accepted) + 0.5) / count
            growth = min(max(math.sqrt(rate / TARGET_ACCEPTANCE), 0.2), 1.5)
            self.sizes[move] = min(size * growth, 1.0)
        return particles.replaced(accepted, proposed)

    def chains(self, seeds: Particles, level: float, length: int) -> list[Particles]:
        """The states of chains that start at `seeds` and keep their guide at `level` or above."""
        states = [seeds]
        while len(states) < length:
            states.append(self.step(states[-1], lambda moved: np.where(moved.guide >= level, 0.0, -np.inf)))
        return states
