"""Sobol indices with pairs and intervals for 12 parameters, against SALib's `analyze`, on one core."""

import resource
from collections.abc import Iterator

import numpy as np
from SALib.analyze import sobol as salib

from benchmarks.timing import best_seconds, on_cores
from tbsweep.sweeps.methods.sobol.indices import block_sizes, sobol_indices

_COUNT = 12
_PROBLEM = {"num_vars": _COUNT, "names": [f"x{k}" for k in range(_COUNT)], "bounds": [[0.0, 1.0]] * _COUNT}


def _blocks(samples: int) -> Iterator[np.ndarray]:
    """The cost does not depend on the numbers."""
    generator = np.random.default_rng(0)
    return (generator.standard_normal((size, 2 * _COUNT + 2)) for size in block_sizes(samples, _COUNT, pairs=True))


def main() -> None:
    generator = np.random.default_rng(1)
    sobol_indices(_blocks(2**20), _COUNT, pairs=True, generator=None)
    print(f"2^20 base samples: peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB")
    blocks = list(_blocks(2**16))
    own = best_seconds(lambda: sobol_indices(blocks, _COUNT, pairs=True, generator=generator))
    other = best_seconds(lambda: salib.analyze(_PROBLEM, np.vstack(blocks).ravel(), seed=1), 1)
    print(f"2^16 base samples: {own:.2f} s, SALib {other:.1f} s, ratio {other / own:.0f}")


if __name__ == "__main__":
    with on_cores(1):
        main()
