"""Every detector in every clutter at 1e-9: does the scatter between seeds match the reported error?

python -m benchmarks.radar_grid [SEEDS] [PATTERN]

PATTERN picks cells by name, as in "os/.*/hann". Each cell's multiplier is found at ±2% and timed, on one
thread. Its false-alarm probability is then estimated at ±10% under each seed.
"""

import re
import sys

import numpy as np
from scipy import stats

from radcomm_is import radar
from tests.radar_grid import GRID

PFA = 1e-9
MAX_SECONDS = 15


def main(seeds: str = "20", pattern: str = "") -> None:
    print("| cell | threshold | seconds | converged | scatter / reported | chance of that | mean / 1e-9 |")
    print("|---|---|---|---|---|---|---|")
    squares = []
    for index, (name, (detector, clutter)) in enumerate(GRID.items()):
        if not re.search(pattern, name):
            continue
        options = {"max_seconds": MAX_SECONDS, "workers": 1}
        found = radar.threshold(detector, clutter, PFA, rng=2000 + index, **options)
        if found.value is None:
            print(f"| {name} | {found.status} | {found.seconds:.1f} | | | | |", flush=True)
            continue
        runs = radar.pfa(detector, clutter, [found.value] * int(seeds), rtol=0.1, rng=3000 + index, **options)
        converged = sum(run.status == "converged" for run in runs)
        squares.append(runs.value.var(ddof=1) / np.mean(runs.stderr**2))
        chance = stats.chi2.sf(squares[-1] * (len(runs) - 1), len(runs) - 1)
        print(
            f"| {name} | {found.status} | {found.seconds:.1f} | {converged}/{len(runs)} | {squares[-1] ** 0.5:.2f} "
            f"| {chance:.3f} | {runs.value.mean() / PFA:.3f} |",
            flush=True,
        )
    print(f"\nOver {len(squares)} cells the scatter is {np.mean(squares) ** 0.5:.3f} of that reported.")


if __name__ == "__main__":
    main(*sys.argv[1:])
