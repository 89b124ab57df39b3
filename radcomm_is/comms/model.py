"""The model of a link: its random inputs, and the errors that they cause."""

import zlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from radcomm_is.common import checks
from radcomm_is.common.arrays import Array
from radcomm_is.comms.codes.base import Code, CodeBlock
from radcomm_is.sampling.inputs.model import agreeing
from radcomm_is.sampling.inputs.noise import Choices, Iid

from . import forgetting
from .link import Link
from .operating_point import OperatingPoint
from .paths import Block, Path, path_of
from .serial import SerialStream


@dataclass(frozen=True)
class LinkModel:
    """A link at one signal-to-noise ratio, as a model whose inputs anyone can draw and bias.

    Every sample goes through the link's real encoder, channel, equalizer, slicer and decoder.

    Parameters
    ----------
    link : Link
        The modulation, channel, equalizer and code.
    ebn0_db, esn0_db : float
        Eb/N0 or Es/N0, in dB. Give one.
    on : {"ber", "ser", "fer"}, default "ber"
        What `score` counts: the share of the bits in error, that of the symbols, or whether the frame is.
    scored : int, optional
        Behind a recursive equalizer or in an endless coded stream, how many symbols or bits of a sample count. By
        default as few as can be, which suits a biasing. Many are quicker to count.

    Notes
    -----
    The inputs are real, and complex noise has a last axis of length 2.

    ``symbols``
        The index of each symbol sent. A link with no memory has one. A linear filter has all that reach one
        decision, newest first. Any other equalizer has a block, in order of time.
    ``noise``
        At the scale of unit-energy symbols: one sample for each branch, tap of a linear filter, or symbol of a block.
    ``fading``
        For each branch, a gamma power of unit scale, or for `Rician` two standard normals.
    ``bits``
        With a code, the information bits. On BPSK or QPSK in `Awgn`, ``noise`` then has an entry for each bit sent.
        Otherwise each bit sent has the inputs above to itself, and ``places`` says where in the label it lies.
        A `ReedSolomonCode` has a row for each codeword that the scored ones feel, and the inputs above for each
        symbol of one block. ``offset`` says where in a label they start, and ``level`` is a precoder's last.
    ``aggressors``, ``jitter``, ``jitter_side``
        The symbols of each other lane, along a last axis. For each decision, a standard normal, and 0 or 1 for early
        or late.
    ``interferers``, ``phases``
        On an `Optical` channel, each interferer's bit, and the normal score of its phase.

    Examples
    --------
    >>> import numpy as np
    >>> from radcomm_is.comms import Link, LinkModel
    >>> model = LinkModel(Link("bpsk"), ebn0_db=0)
    >>> rng = np.random.default_rng(1)
    >>> draws = {name: noise.draw(rng, 100_000) for name, noise in model.inputs().items()}
    >>> print(f"{model.score(**draws).mean():.2f}")
    0.08
    """

    link: Link
    ebn0_db: float | None = None
    _: KW_ONLY
    esn0_db: float | None = None
    on: str = "ber"
    scored: int | None = None

    def __post_init__(self) -> None:
        require_countable(self.link, checks.one_of("ber", "ser", "fer")("on", self.on))
        if (self.ebn0_db is None) == (self.esn0_db is None):
            raise checks.InputError("give one of ebn0_db and esn0_db")
        name = "ebn0_db" if self.esn0_db is None else "esn0_db"
        checks.between(-200, 500)(name, getattr(self, name))
        if self.scored is not None:
            checks.whole(1, 10**6)("scored", self.scored)

    @classmethod
    def at(cls, operating: OperatingPoint, scored: int | None = None) -> "LinkModel":
        on = "ber" if operating.in_bits else "fer" if operating.link.code else "ser"
        return cls(operating.link, esn0_db=operating.esn0_db, on=on, scored=scored)

    def inputs(self) -> Mapping[str, Iid]:
        """The noise generators, by name."""
        return self._inputs

    def score(self, **inputs: Array) -> Array:
        """For each sample: the share of its scored bits or symbols in error, or whether its frame is.

        Parameters
        ----------
        **inputs : ndarray
            A batch of each of the model's `inputs`, by name.
        """
        if self.link.code:
            return self._decoded(inputs)
        sent, estimates, _ = self.path.receive(**inputs)
        return self._costs(sent, estimates)

    def margin(self, **inputs: Array) -> Array:
        """How far each sample's slicer input is from a border, with 0 or less an error. A decoder gives only ±1.

        Parameters
        ----------
        **inputs : ndarray
            A batch of each of the model's `inputs`, by name.
        """
        return -self.respond(inputs)[0]

    def distrust(self) -> tuple[str, ...]:
        """Any reasons why the mean score may not be the link's rate, such as bursts that outlast a sample's block."""
        path = self.stream.path if self.stream else self.path
        return forgetting.reasons_to_distrust(path) if isinstance(path, Block) else ()

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        if self.link.code:
            scores = self._decoded(draws)
            return np.where(scores > 0, 1.0, -1.0), scores[None]
        sent, estimates, _ = self.path.receive(**draws)
        scores = self._costs(sent, estimates)
        margins = self.link.constellation.margins(sent, estimates)
        return agreeing(-margins.min(axis=1), scores), scores[None]

    @cached_property
    def operating(self) -> OperatingPoint:
        esn0_db = (self.ebn0_db or 0.0) + self.link.bits_db if self.esn0_db is None else self.esn0_db
        return OperatingPoint(self.link, esn0_db, self.on.lower() == "ber")

    @cached_property
    def path(self) -> Path:
        return path_of(self.operating, 1 if self.link.code else self.scored)

    @cached_property
    def stream(self) -> SerialStream | None:
        """Where a code's bits fill the labels in order."""
        link = self.link
        is_serial = link.code and not (link.sends_bits_apart or link.interleaves_bits)
        return SerialStream(self.operating) if is_serial else None

    @cached_property
    def code(self) -> Code:
        return self.link.code.in_noise(self.operating.soft_sigma)

    @cached_property
    def block(self) -> CodeBlock:
        return self.link.code.block(self.scored)

    @cached_property
    def _inputs(self) -> dict[str, Iid]:
        if not self.link.code:
            return self.path.inputs()
        if self.stream:
            return self.stream.inputs()
        bits, sent = {"bits": Choices((self.block.bits,))}, self.block.sent
        if self.link.sends_bits_apart:
            return bits | {"noise": self.link.noise_of((sent,), self.operating.sigma)}
        each_bit = self.path.inputs()
        if (places := self.link.constellation.bits) > 1:
            each_bit["places"] = Choices((), places)
        return bits | {name: noise.repeated(sent) for name, noise in each_bit.items()}

    def _costs(self, sent: Array, estimates: Array) -> Array:
        link = self.link
        decided = link.constellation.nearest(estimates)
        return self.operating.costs[link.reported(sent), link.reported(decided)].mean(axis=1)

    def _decoded(self, draws: Mapping[str, Array]) -> Array:
        bits, received = self._transmitted(draws)
        # Ties are settled at random, yet the same inputs always give the same score.
        ties = np.random.default_rng(zlib.crc32(received[:4].tobytes()))
        decided, gave_up = self.code.checked_decode(received, self.block.bits, ties)
        wrong = (decided != self.code.counted_bits(bits))[:, self.block.scored]
        scores = wrong.mean(axis=1) if self.operating.in_bits else wrong.any(axis=1) | gave_up
        return scores.reshape(len(draws["bits"]), -1).mean(axis=1) if self.stream else scores

    def _transmitted(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        """Each frame's information bits, and the amplitudes that its decoder gets."""
        if self.stream:
            bits, heard = self.stream.transmit(draws)
            return bits, 1 - 2 * heard.astype(np.float32)
        bits = draws["bits"].astype(np.uint8)
        signs = 1.0 - 2 * self.link.code.checked_encode(bits, self.block.sent)
        if self.link.sends_bits_apart:
            return bits, signs + draws["noise"] * self.link.constellation.bits**0.5
        return bits, signs * self._interleaved({name: x for name, x in draws.items() if name != "bits"})

    def _interleaved(self, draws: dict[str, Array]) -> Array:
        """The soft decision on each bit sent, positive where it is right. Scrambling makes it the same for 0 and 1."""
        constellation, frames = self.link.constellation, draws["noise"].shape[:2]
        each_bit = {name: x.reshape(-1, *x.shape[2:]) for name, x in draws.items()}
        places = each_bit.pop("places", np.zeros(frames).ravel()).astype(np.intp)[:, None]
        sent, estimates, gains = self.path.receive(**each_bit)
        if self.link.precoding:
            decided = self.link.reported(constellation.nearest(estimates))
            soft = np.where(constellation.label_bits[decided, places], -1.0, 1.0)
            sent = self.link.reported(sent)
        else:
            soft = gains * constellation.soft_bits(estimates, places)
        return np.where(constellation.label_bits[sent, places], -soft, soft).reshape(frames)


def require_countable(link: Link, quantity: str) -> None:
    """Refuse an error rate that this link does not have."""
    if not isinstance(link, Link):
        raise checks.refuse("link", link, 'a Link, such as comms.Link("bpsk")')
    if quantity == "ser" and link.code:
        raise checks.InputError("a coded link has no ser: ask for its ber or fer")
    if quantity == "fer" and not (link.code and link.code.bits_per_frame):
        raise checks.InputError(f"fer needs frames: give {'the code frame_bits' if link.code else 'a code'}")
