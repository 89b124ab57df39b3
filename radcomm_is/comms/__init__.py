"""Communication links and their error rates."""

from .channels import Awgn, Isi, Nakagami, Rayleigh, Rician
from .codes import BchCode, ConvolutionalCode, GolayCode, ProductCode
from .constellation import Constellation
from .equalizers import Dfe, Lms, Mlse, Mmse, ZeroForcing
from .link import Link
from .rates import ber, fer, required_ebn0, ser, union_bound

__all__ = [
    "Awgn",
    "BchCode",
    "Constellation",
    "ConvolutionalCode",
    "Dfe",
    "GolayCode",
    "Isi",
    "Link",
    "Lms",
    "Mlse",
    "Mmse",
    "Nakagami",
    "ProductCode",
    "Rayleigh",
    "Rician",
    "ZeroForcing",
    "ber",
    "fer",
    "required_ebn0",
    "ser",
    "union_bound",
]
