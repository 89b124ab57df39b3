"""A link: what is sent, and what it goes through."""

from dataclasses import dataclass, field
from typing import Annotated

from ..sampling import checks
from ..sampling.fields import Checked, Option


@dataclass(frozen=True)
class Awgn(Checked):
    """Additive white Gaussian noise, of variance N0/2 in each real dimension."""


CHANNELS = {"awgn": Awgn}


@dataclass(frozen=True)
class Link(Checked):
    """A transmitter, a channel and a receiver.

    >>> Link("BPSK")
    Link(modulation='bpsk', channel=Awgn())
    """

    modulation: Annotated[str, Option(checks.one_of("bpsk"), "The modulation: bpsk.")] = "bpsk"
    channel: Awgn = field(default=Awgn(), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.channel, tuple(CHANNELS.values())):
            raise checks.refuse("channel", self.channel, "a channel, such as comms.Awgn()")

    def conventions(self) -> tuple[str, ...]:
        return (
            "BPSK on AWGN, with 0 sent as +1. Eb is the received energy per information bit, and the noise "
            "has variance N0/2 per real dimension.",
        )
