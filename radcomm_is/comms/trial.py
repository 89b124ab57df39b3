"""The model of a link with no recursion: one symbol through the channel, the filter and the slicer."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..sampling.arrays import Array
from ..sampling.noise import Choices, Gaussian, Noise
from .channels import Fading
from .link import Operation


@dataclass(frozen=True)
class Trial:
    operation: Operation

    def inputs(self) -> Mapping[str, Noise]:
        link, receiver = self.operation.link, self.operation.receiver
        samples = link.channel.branches if isinstance(link.channel, Fading) else len(receiver.forward)
        inputs: dict[str, Noise] = {
            "symbols": Choices((len(receiver.response),), len(link.constellation.points)),
            "noise": Gaussian((samples, self.operation.dimensions)),
        }
        return inputs | ({"fading": link.channel.noise()} if isinstance(link.channel, Fading) else {})

    def score(self, draws: Mapping[str, Array]) -> Array:
        operation, link, receiver = self.operation, self.operation.link, self.operation.receiver
        symbols = link.constellation.symbols.take(draws["symbols"])
        noise = operation.sigma * as_samples(draws["noise"])
        if isinstance(link.channel, Fading):
            # The receiver knows each branch's phase, and has turned it back.
            gains = link.channel.amplitudes(draws["fading"])
            sliced = (gains * (gains * symbols + noise)).sum(axis=1) / (gains**2).sum(axis=1)
        else:
            sliced = (symbols @ receiver.response + noise @ receiver.forward) / receiver.cursor
        return operation.costs[draws["symbols"][:, receiver.delay], link.constellation.nearest(sliced)]


def as_samples(normals: Array) -> Array:
    """Real or complex noise, from one or two normals along the last axis."""
    return normals[..., 0] if normals.shape[-1] == 1 else normals[..., 0] + 1j * normals[..., 1]
