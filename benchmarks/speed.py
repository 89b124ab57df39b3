"""Seconds to ±1% near 1e-9 on one thread, tuning included: the median of five seeds.

python -m benchmarks.speed
"""

import statistics
from functools import partial

from radcomm_is import comms, radar

NULLED, MILD = comms.Isi([0.407, 0.815, 0.407]), comms.Isi([0.3, 0.9, 0.3])
JOBS = {
    "BPSK": partial(comms.ber, comms.Link(), 12.55),
    "16-QAM, four Rayleigh branches": partial(comms.ber, comms.Link("16qam", channel=comms.Rayleigh(branches=4)), 24),
    "DFE, 7 + 2 taps": partial(comms.ber, comms.Link(channel=NULLED, equalizer=comms.Dfe(7, 2)), 18),
    "MLSE, 4 states": partial(comms.ber, comms.Link(channel=NULLED, equalizer=comms.Mlse()), 14.5),
    "LMS, 11 taps, step 0.02": partial(comms.ber, comms.Link(channel=MILD, equalizer=comms.Lms(11, 0.02)), 18),
    "CA threshold, Weibull": partial(radar.threshold, radar.Cfar("ca", 16, law="envelope"), radar.Weibull(1.2), 1e-9),
    "OS threshold, K": partial(radar.threshold, radar.Cfar("os", 24, law="square", rank=18), radar.K(2), 1e-9),
    "CA threshold, Hann window": partial(
        radar.threshold, radar.Cfar("ca", 16, guard=4, law="square"), radar.Rayleigh(window="hann"), 1e-9
    ),
}


def main() -> None:
    print("| job | seconds |\n|---|---|")
    for name, job in JOBS.items():
        runs = [job(rtol=0.01, workers=1, rng=seed) for seed in range(5)]
        assert all(run.status == "converged" for run in runs), runs
        print(f"| {name} | {statistics.median(run.seconds for run in runs):.2g} |", flush=True)


if __name__ == "__main__":
    main()
