"""A link: what is sent, what it goes through, and how it is received."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..sampling import checks
from ..sampling.arrays import Array
from ..sampling.fields import Checked, Option
from .channels import Awgn, Channel, Isi
from .codes.peers import check_code
from .constellation import NAMES, Constellation, check_modulation, named
from .equalizers import Equalizer, Filter, Mlse, Receiver, design

MAX_STATES = 4096


@dataclass(frozen=True)
class Link(Checked):
    """`modulation` is a name, a `Constellation`, or a CommPy modem. `code` may be a CommPy `Trellis`.

    >>> Link("16-QAM").modulation
    '16qam'
    """

    modulation: Annotated[Any, Option(check_modulation, NAMES + ".")] = "bpsk"
    _: KW_ONLY
    channel: Channel = Awgn()  # noqa: RUF009
    equalizer: Equalizer | None = None
    code: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        channel, equalizer = self.channel, self.equalizer
        if not isinstance(channel, Channel):
            raise checks.refuse("channel", channel, "a channel, such as comms.Rayleigh() or comms.Isi(taps)")
        if self.code is not None:
            self._set("code", check_code("code", self.code))
            if self.modulation not in ("bpsk", "qpsk", "2pam", "4qam") or not isinstance(channel, Awgn):
                raise checks.InputError("a code needs modulation bpsk or qpsk, on a channel of type awgn")
        if equalizer is None:
            return
        if not isinstance(equalizer, Equalizer):
            raise checks.refuse("equalizer", equalizer, "an equalizer, such as comms.Mmse(taps=11)")
        if not isinstance(channel, Isi):
            raise checks.InputError("equalizer needs a channel of type isi")
        if channel.cursor is not None:
            raise checks.InputError("cursor would be ignored with an equalizer: give the equalizer's delay")
        if isinstance(equalizer, Mlse) and self.constellation.bits * (len(channel.taps) - 1) >= MAX_STATES.bit_length():
            raise checks.InputError(
                f"taps: mlse needs {len(self.constellation.points)}^{len(channel.taps) - 1} states for these, and the "
                f"limit is {MAX_STATES:,}. Give fewer taps, or use a dfe"
            )
        if isinstance(equalizer, Filter) and equalizer.delay is not None:
            delay = checks.whole(0, len(channel.taps) + equalizer.taps - 2)("delay", equalizer.delay)
            if not any(channel.taps[max(delay - equalizer.taps + 1, 0) : delay + 1]):
                raise checks.refuse("delay", delay, "one at which the filter sees some of the symbol")

    @property
    def constellation(self) -> Constellation:
        return named(self.modulation) if isinstance(self.modulation, str) else self.modulation

    def conventions(self) -> tuple[str, ...]:
        labels = "Labels are Gray, and BPSK sends 0 as +1. " if isinstance(self.modulation, str) else ""
        energy = "Eb is the received energy per information bit, and the noise has variance N0/2 per real dimension."
        return tuple(filter(None, (labels + energy, self.channel.conventions(), self.code and self.code.conventions())))


@dataclass(frozen=True)
class Operation:
    """A link at one Es/N0, whose errors are counted in bits, or else in symbols or a code's frames."""

    link: Link
    esn0_db: float
    in_bits: bool

    @property
    def sigma(self) -> float:
        """The noise's deviation in each real dimension, for symbols of unit energy."""
        return (10 ** (-self.esn0_db / 10) / 2) ** 0.5

    @property
    def bit_sigma(self) -> float:
        """The same for BPSK or QPSK, over the amplitude of one bit."""
        return self.sigma * self.link.constellation.bits**0.5

    @cached_property
    def costs(self) -> Array:
        constellation = self.link.constellation
        return constellation.bit_costs if self.in_bits else 1 - np.eye(len(constellation.points))

    @cached_property
    def channel(self) -> Array:
        """The taps, which are complex unless the whole system is real."""
        taps = self.link.channel.response if isinstance(self.link.channel, Isi) else np.ones(1)
        return taps.astype(np.result_type(taps, self.link.constellation.symbols))

    @property
    def dimensions(self) -> int:
        return 2 if np.iscomplexobj(self.channel) else 1

    @cached_property
    def receiver(self) -> Receiver:
        if isinstance(self.link.equalizer, Filter):
            return design(self.link.equalizer, self.channel, self.dimensions * self.sigma**2)
        cursor = self.link.channel.cursor if isinstance(self.link.channel, Isi) else 0
        delay = int(np.abs(self.channel).argmax()) if cursor is None else cursor
        return Receiver(np.ones(1, self.channel.dtype), self.channel, delay)

    @property
    def slicer_sigma(self) -> float:
        """The noise's deviation at the slicer, with the equalizer's enhancement."""
        return self.sigma * float(np.linalg.norm(self.receiver.forward)) / abs(self.receiver.cursor)
