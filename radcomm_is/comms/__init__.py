"""Communication links and their error rates."""

from .link import Awgn, Link
from .rates import ber, required_ebn0

__all__ = ["Awgn", "Link", "ber", "required_ebn0"]
