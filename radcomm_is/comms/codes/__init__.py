"""Error-correcting codes: their encoders, decoders and distances."""

from .base import Code
from .block import BchCode, GolayCode
from .convolutional import ConvolutionalCode
from .product import ProductCode

__all__ = ["CODES", "BchCode", "ConvolutionalCode", "GolayCode", "ProductCode"]

CODES: dict[str, type[Code]] = {
    "convolutional": ConvolutionalCode,
    "bch": BchCode,
    "golay": GolayCode,
    "product": ProductCode,
}
