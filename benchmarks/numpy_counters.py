"""Plain counting as an engineer would write it in NumPy, in single precision and with no Python loop over samples.

Each gives the errors in a batch, with a row for each independent trial, frame or chain.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg, signal

from radcomm_is import comms

Counter = Callable[[Generator, float], NDArray]
SINGLE, BATCH = np.float32, 2**15


def sigma_of(ebn0_db: float, rate: float = 1.0) -> float:
    return (2 * rate * 10 ** (ebn0_db / 10)) ** -0.5


def through(rng: Generator, taps: list[float], ebn0_db: float, length: int, chains: int) -> tuple[NDArray, NDArray]:
    """Symbols and what is received of them, with time along the first axis. The channel starts out full of +1."""
    sent = np.ones((length + len(taps) - 1, chains), SINGLE)
    sent[len(taps) - 1 :] -= 2 * rng.integers(2, size=(length, chains), dtype=np.int8)
    received = sigma_of(ebn0_db) * rng.standard_normal((length, chains), SINGLE)
    for lag, tap in enumerate(unit(taps)[::-1]):
        received += tap * sent[lag : lag + length]
    return sent[len(taps) - 1 :], received


def unit(taps: list[float]) -> NDArray:
    return (taps / np.linalg.norm(taps)).astype(SINGLE)


def bpsk(rng: Generator, ebn0_db: float) -> NDArray:
    return rng.standard_normal(BATCH, SINGLE) > 1 / sigma_of(ebn0_db)


def fading_qam(rng: Generator, ebn0_db: float) -> NDArray:
    sent, gray = rng.integers(4, size=(BATCH, 2), dtype=np.int8), np.array([[0, 0], [0, 1], [1, 1], [1, 0]], bool)
    deviation = sigma_of(ebn0_db, 4) * 10**0.5 / np.sqrt(rng.standard_gamma(4, (BATCH, 1), SINGLE))
    decided = np.rint(sent + deviation / 2 * rng.standard_normal((BATCH, 2), SINGLE)).clip(0, 3).astype(np.int8)
    return (gray.take(sent, axis=0) != gray.take(decided, axis=0)).reshape(BATCH, 4)


def isi(rng: Generator, ebn0_db: float) -> NDArray:
    sent, received = through(rng, [0.1, 1, 0.3, -0.1], ebn0_db, 500, 100)
    return (received[3:] * sent[2:-1] < 0).T


def dfe(rng: Generator, ebn0_db: float) -> NDArray:
    (sent, received), taps = through(rng, [1, 0.8, 0.5], ebn0_db, 500, 4000), unit([1, 0.8, 0.5])
    decided = np.ones((len(sent) + 2, sent.shape[1]), SINGLE)
    for time, sample in enumerate(received):
        decided[time + 2] = np.sign(sample - taps[1] * decided[time + 1] - taps[2] * decided[time])
    return (decided[2:] != sent).T[:, 20:]


def lms(rng: Generator, ebn0_db: float) -> NDArray:
    sent, received = through(rng, [0.3, 0.9, 0.3], ebn0_db, 10_000, 1000)
    taps, wrong = np.zeros((11, sent.shape[1]), SINGLE), np.empty(sent.shape, bool)
    for time in range(10, len(sent)):
        line, wanted = received[time - 10 : time + 1], sent[time - 6]
        output = np.einsum("kn,kn->n", taps, line)
        taps += SINGLE(0.02) * (wanted - output) * line
        wrong[time] = output * wanted < 0
    return wrong[1000:].T


def viterbi(outputs: NDArray, received: NDArray) -> NDArray:
    """The inputs of a shift register that puts out `outputs[register]`, with its newest bit on top.

    `received` is (time, output, frame).
    """
    states, frames = len(outputs) // 2, np.arange(received.shape[2])
    metrics, choices = np.zeros((states, len(frames)), SINGLE), np.empty((len(received), states, len(frames)), bool)
    energies = (outputs**2).sum(axis=1, keepdims=True) / 2
    for time, samples in enumerate(received):
        arrivals = ((energies - outputs @ samples).reshape(2, states, -1) + metrics).reshape(states, 2, -1)
        choices[time], metrics = arrivals[:, 1] < arrivals[:, 0], np.minimum(arrivals[:, 0], arrivals[:, 1])
    state, inputs = metrics.argmin(axis=0), np.empty((len(received), len(frames)), bool)
    for time in reversed(range(len(received))):
        inputs[time], state = state >= states // 2, (2 * state + choices[time, state, frames]) % states
    return inputs


def mlse(rng: Generator, ebn0_db: float) -> NDArray:
    sent, received = through(rng, [0.407, 0.815, 0.407], ebn0_db, 500, 4000)
    outputs = (1 - 2 * (np.arange(8)[:, None] >> [2, 1, 0] & 1)) @ unit([0.407, 0.815, 0.407])
    return (viterbi(outputs[:, None].astype(SINGLE), received[:, None]) != (sent < 0)).T[:, 20:-20]


def k7(quantized: bool) -> Counter:
    outputs = np.where(np.bitwise_count(np.arange(128)[:, None] & [0o171, 0o133]) % 2, -1, 1).astype(SINGLE)

    def count(rng: Generator, ebn0_db: float) -> NDArray:
        # A quantizer makes ties, so all zeros would flatter it.
        data = rng.integers(2, size=(1006, 400), dtype=np.uint8)
        registers = sum(data[age : age + 1000] << age for age in range(7))
        received = outputs[registers].transpose(0, 2, 1)
        received = received + sigma_of(ebn0_db, 0.5) * rng.standard_normal(received.shape, SINGLE)
        received = np.floor(2 * received).clip(-4, 3) + 0.5 if quantized else received
        return (viterbi(outputs, received) != data[6:]).T[:, 50:-50]

    return count


def bch(rng: Generator, ebn0_db: float) -> NDArray:
    """It needs no decoder: more than three channel errors are a frame error."""
    return (rng.standard_normal((2000, 63), SINGLE) > 1 / sigma_of(ebn0_db, 45 / 63)).sum(axis=1) > 3


def golay() -> Counter:
    words = comms.GolayCode(24).encode(np.arange(1, 4096)[:, None] >> np.arange(12) & 1).astype(SINGLE)
    return lambda rng, ebn0_db: (
        (words @ (1 + sigma_of(ebn0_db, 0.5) * rng.standard_normal((24, 200), SINGLE))).min(axis=0) < 0
    )


def powers(rng: Generator, cells: int) -> NDArray:
    return rng.standard_exponential((cells, BATCH // 4), SINGLE)


def hann_powers() -> Callable[[Generator, int], NDArray]:
    """The test cell and 16 cells beyond 4 guard cells."""
    squared, places = signal.get_window("hann", 1024) ** 2, np.r_[10, 0:8, 13:21]
    covariance = linalg.toeplitz(np.fft.fft(squared).real[:21] / squared.sum())[np.ix_(places, places)]
    root = np.linalg.cholesky(covariance / 2).astype(SINGLE)
    return lambda rng, cells: ((root @ rng.standard_normal((2, cells, BATCH // 4), SINGLE)) ** 2).sum(axis=0)


def cfar(draw: Callable[[Generator, int], NDArray], cells: int, level: Callable[[NDArray], NDArray]) -> Counter:
    def count(rng: Generator, multiplier: float) -> NDArray:
        outputs = draw(rng, cells + 1)
        return outputs[0] > multiplier * level(outputs[1:])

    return count


def log_t(rng: Generator, multiplier: float) -> NDArray:
    logs = rng.standard_normal((17, BATCH // 4), SINGLE)
    return logs[0] - logs[1:].mean(axis=0) > multiplier * logs[1:].std(axis=0)


def mean(window: NDArray) -> NDArray:
    return window.mean(axis=0)


def ranked(rank: int) -> Callable[[NDArray], NDArray]:
    return lambda window: np.sort(window.T)[:, rank - 1]


COUNTERS: dict[str, Counter] = {
    "BPSK": bpsk,
    "16-QAM, 4 Rayleigh branches": fading_qam,
    "ISI, 4 taps": isi,
    "DFE": dfe,
    "MLSE, 4 states": mlse,
    "LMS, 11 taps": lms,
    "K = 7, soft": k7(quantized=False),
    "K = 7, 3 bits": k7(quantized=True),
    "BCH (63, 45), hard": bch,
    "Golay, soft": golay(),
    "CA, Rayleigh": cfar(powers, 16, mean),
    "CA, Weibull": cfar(lambda rng, cells: powers(rng, cells) ** SINGLE(1 / 1.2), 16, mean),
    "OS, Rayleigh": cfar(powers, 24, ranked(18)),
    "SO, K": cfar(
        # A gamma variable of shape 1/2 is a squared normal.
        lambda rng, cells: powers(rng, cells) * rng.standard_normal((cells, BATCH // 4), SINGLE) ** 2,
        16,
        lambda window: np.minimum(mean(window[:8]), mean(window[8:])),
    ),
    "log-t, lognormal": log_t,
    "CA, Hann window": cfar(hann_powers(), 16, mean),
    "OS, Hann window": cfar(hann_powers(), 16, ranked(12)),
}
