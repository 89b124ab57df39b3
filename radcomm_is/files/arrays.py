"""Reading a user's array."""

from pathlib import Path

import numpy as np

from ..sampling.arrays import Array
from ..sampling.checks import InputError


def read_array(path: Path) -> Array:
    """A NumPy .npy file. It is mapped, so a false header allocates nothing, and it is never unpickled."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except (ValueError, EOFError) as error:
        raise InputError(f"{path}: not a whole .npy file of numbers ({error})") from None
