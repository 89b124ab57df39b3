"""Write the example inputs beside this file. All are synthetic."""

from pathlib import Path

import numpy as np
from scipy import signal

HERE = Path(__file__).parent


def multipath() -> None:
    """Three rays, at 0, 1.3 and 2.6 symbols, through a raised-cosine pulse of roll-off 0.35."""
    times = np.arange(-2, 6)[:, None] - [0, 1.3, 2.6]
    pulses = np.sinc(times) * np.cos(0.35 * np.pi * times) / (1 - (0.7 * times) ** 2)
    taps = pulses @ [1, 0.4 * np.exp(2j), 0.15 * np.exp(-1j)]
    rows = [f"{index},{tap.real:.5f},{tap.imag:.5f}\n" for index, tap in enumerate(taps)]
    (HERE / "multipath_taps.csv").write_text("".join(["tap,real,imag\n", *rows]))


def lossy_pair() -> None:
    """Two coupled lines, 1 → 2 and 3 → 4, with skin and dielectric loss and a small mismatch at each end."""
    ghz = np.arange(1, 201) * 0.15

    def mode(delay_ns: float, mismatch: float) -> np.ndarray:
        # Powers of jf make the loss causal.
        line = np.exp(-0.16 * (1j * ghz) ** 0.5 - 0.55 * (1j * ghz) ** 0.9 - 2j * np.pi * ghz * delay_ns)
        back, through = mismatch * (1 - line**2), line * (1 - mismatch**2)
        return np.array([[back, through], [through, back]]) / (1 - (mismatch * line) ** 2)

    odd, even = mode(0.6, -0.1), mode(0.61, 0.05)
    matrices = np.kron([[1, 1], [1, 1]], even.transpose(2, 0, 1)) + np.kron([[1, -1], [-1, 1]], odd.transpose(2, 0, 1))
    lines = ["! A synthetic differential pair, ports 1, 3 to 2, 4", "# GHz S RI R 50"]
    for frequency, matrix in zip(ghz, matrices / 2, strict=True):
        rows = (" ".join(f"{part:.5f}" for part in row.copy().view(float)) for row in matrix)
        lines.append(f"{frequency:.2f} " + "\n  ".join(rows))
    (HERE / "lossy_pair.s4p").write_text("\n".join([*lines, ""]))


def sea_clutter() -> None:
    """K clutter of shape 2, on speckle whose correlation is 0.4 at lag 1, as a converter's codes."""
    rng, size = np.random.default_rng(1), 100_000
    speckle = signal.lfilter([1, 0.5], 1, rng.normal(size=2 * size).view(complex))
    samples = 300 * speckle * np.sqrt(rng.gamma(2, 1 / 2, size))
    samples[:200] = 0
    np.round(samples.view(float)).astype("<i2").tofile(HERE / "sea_clutter.iq")


if __name__ == "__main__":
    multipath()
    lossy_pair()
    sea_clutter()
