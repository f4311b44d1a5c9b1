"""Speed and memory, as ratios from one run. See docs/performance.md."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy starts its threads
