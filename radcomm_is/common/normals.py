"""Standard normals in single precision, for samplers that spend their time drawing them."""

import math

import numpy as np

from .arrays import Array, Rng

WORD = np.float32(2.0**-32)


def quick_normals(rng: Rng, shape: tuple[int, ...]) -> Array:
    """By Box and Muller's transform, which NumPy's vector functions make twice as quick as its own normals.

    The radius comes from 32 bits, and so ends at 6.76, beyond which lies 1e-10 of the mass. So they are only for inputs
    whose own tails do not carry the event: a background, or a proposal that has already been moved to the event.
    """
    count = math.prod(shape)
    pairs = (count + 1) // 2
    normals = rng.integers(2**64, size=pairs, dtype=np.uint64).view(np.uint32).reshape(2, pairs).astype(np.float32)
    radii = np.sqrt(-2 * np.log((normals[0] + 0.5) * WORD))
    angles = normals[1] * (2 * math.pi * WORD)
    np.cos(angles, out=normals[0])
    np.sin(angles, out=normals[1])
    normals *= radii
    return normals.ravel()[:count].reshape(shape)
