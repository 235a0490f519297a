"""The studies behind docs/measurements.md. Run one as `python -m benchmarks.<name>`."""

import os

# Every comparison is of one thread with one thread, unless a study says otherwise.
for _variable in (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
):
    os.environ.setdefault(_variable, "1")
