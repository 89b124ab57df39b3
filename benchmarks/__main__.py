"""Run the benchmarks that are named, or else all but the long studies.

python -m benchmarks [NAME ...]
"""

import importlib
import sys

BENCHMARKS = ("counting", "reliability", "decoders", "growth", "sizes", "startup", "parallel")
STUDIES = ("coverage", "radar_grid", "hard_problems", "big_capture", "big_product")

for name in sys.argv[1:] or BENCHMARKS:
    if name not in BENCHMARKS + STUDIES:
        sys.exit(f"There is no benchmark {name!r}. Choose from {', '.join(BENCHMARKS + STUDIES)}.")
    print(f"\n## {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
