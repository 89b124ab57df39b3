"""Benchmarks and studies. Each module prints the tables of one section of docs/measurements.md."""

import os

# Every side of a comparison gets one thread. This must come before NumPy or a peer is imported.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENTURNS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
