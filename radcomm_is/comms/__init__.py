"""Communication links and their error rates."""

from .channels import Awgn, Isi, Nakagami, Rayleigh, Rician
from .constellation import Constellation
from .equalizers import Dfe, Lms, Mlse, Mmse, ZeroForcing
from .link import Link
from .rates import ber, required_ebn0, ser

__all__ = [
    "Awgn",
    "Constellation",
    "Dfe",
    "Isi",
    "Link",
    "Lms",
    "Mlse",
    "Mmse",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "ZeroForcing",
    "ber",
    "required_ebn0",
    "ser",
]
