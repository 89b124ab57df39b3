"""The CPU time and peak memory of `radcomm-is fit` on raw captures of K clutter, of shape 2. It needs Linux.

python -m benchmarks.big_capture
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BLOCK = 100_000


def write(path: Path, samples: int) -> None:
    rng = np.random.default_rng(1)
    with path.open("wb") as file:
        for _ in range(samples // BLOCK):
            (rng.normal(size=(BLOCK, 2)) * np.sqrt(rng.gamma(2, size=(BLOCK, 1)))).astype("<f4").tofile(file)


def main() -> None:
    print("| samples | CPU seconds | peak MB | best family | shape |\n|---|---|---|---|---|")
    for samples in (10**5, 10**7, 10**8):
        with tempfile.TemporaryDirectory() as folder:
            capture, saved = Path(folder, "capture.iq"), Path(folder, "fit.json")
            write(capture, samples)
            flags = ["--sample-type", "float32", "--seed", "1", "--out", str(saved)]
            command = [sys.executable, "-m", "radcomm_is", "fit", str(capture), *flags]
            usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)[2]
            best = json.loads(saved.read_text(encoding="utf-8"))["scenario"]["clutter"]
        seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        print(f"| {samples:,} | {seconds:.1f} | {megabytes:.0f} | {best['type']} | {best['shape']:.4g} |", flush=True)


if __name__ == "__main__":
    main()
