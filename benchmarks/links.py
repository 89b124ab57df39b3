"""The hardest links at 1e-9, and how time and memory grow.

python -m benchmarks.links
"""

import statistics
import subprocess
import sys

import numpy as np

from radcomm_is import comms

# The peak is read inside the child, because getrusage would count this process's own from before the exec.
COUNT = """
from radcomm_is import comms
comms.ber(comms.Link(), 12.55, method="mc", max_samples={0}, rng=1)
print("counting {0:.0e} bits:", *(line.strip() for line in open("/proc/self/status") if "VmHWM" in line))
"""


def scatter(name: str, link: comms.Link, ebn0_db: float, seeds: int) -> None:
    runs = comms.ber(link, [ebn0_db] * seeds, rtol=0.05, rng=4000, workers=1)
    converged = sum(run.status == "converged" for run in runs)
    ratio = runs.value.std(ddof=1) / np.sqrt(np.mean(runs.stderr**2))
    seconds = statistics.median(run.seconds for run in runs)
    print(f"{name}: {runs.value.mean():.3e}, {converged}/{seeds} converged, scatter {ratio:.2f}, {seconds:.3f} s")


def main() -> None:
    for samples in (10**7, 10**9):
        subprocess.run([sys.executable, "-c", COUNT.format(samples)], check=True)
    nulled = comms.Link(channel=comms.Isi([0.407, 0.815, 0.407]), equalizer=comms.Dfe(7, 2))
    scatter("DFE, 7 + 2 taps", nulled, float(comms.required_ebn0(nulled, 1e-9, rng=1)), 50)
    for count in (200, 2000, 20_000):
        echoes = np.cos(np.arange(count - 1)) * np.exp(-4 * np.arange(count - 1) / count)
        link = comms.Link(channel=comms.Isi([1.0, *(0.12 * echoes / np.linalg.norm(echoes))]))
        scatter(f"ISI, {count} taps", link, 16.0, 20)


if __name__ == "__main__":
    main()
