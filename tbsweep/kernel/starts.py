"""Where the numeric search starts."""

from dataclasses import dataclass

import numpy as np

from tbsweep.algebra.program import Floats, Rows, Values
from tbsweep.kernel.newton import Newton
from tbsweep.kernel.states import States

_SIZES = (1e-3, 1.0, 1e3, 1e6, 1e9)  # of a population that has no disease-free state to go by
_BATCH = 2**21  # numbers in Newton's matrices


@dataclass(frozen=True)
class Effort:
    even: tuple[float, ...]  # shares of the population that are infected, evenly over the infected compartments
    uneven: tuple[float, ...]  # the same, with each compartment scaled by its own seeded factor
    balancing_steps: int
    pivoting: bool


FEW = Effort((0.7, 5e-2, 2e-3, 1e-7), (), 2, pivoting=False)
MANY = Effort((0.95, 0.7, 0.3, 0.1, 3e-2, 1e-2, 2e-3, 1e-4, 1e-7), tuple(np.geomspace(1, 1e-3, 32)), 4, pivoting=False)
LAST_RESORT = Effort(tuple(np.geomspace(10, 1e-9, 16)), tuple(np.geomspace(3, 1e-6, 16)), 8, pivoting=True)


def run_from_starts(newton: Newton, values: Values, rows: Rows, healthy: Floats, effort: Effort) -> States:
    """`healthy` is the disease-free state of every row, or zeros."""
    members, ill, total = newton.members, newton.ill[:, None], healthy.sum(axis=0)
    tilts = 10 ** np.random.default_rng(0).uniform(-2, 1, (len(effort.uneven), len(members), 1))
    starts = [*((share, 1.0) for share in effort.even), *zip(effort.uneven, tilts, strict=True)]
    plans = [(rows[total[rows] > 0], 0.0, starts)]
    plans += [(rows[total[rows] == 0], size, starts[:: len(starts) // 12 + 1]) for size in _SIZES]
    parts = []
    for some, size, tries in plans:
        for part in filter(len, np.array_split(some, some.size * len(tries) * len(members) ** 2 // _BATCH + 1)):
            own, each = healthy[members][:, part], (total[part] + size) / len(members)
            x = np.hstack(
                [
                    tilt * np.where(own > 0, own * max(1 - share, 0.1), each * np.where(ill | (not size), share, 1))
                    for share, tilt in tries
                ]
            )
            runs = np.tile(part, len(tries))
            balanced = newton.balanced(values, runs, x, effort.balancing_steps)
            if effort.uneven:  # balancing also evens out what an uneven start was for
                runs, balanced = np.tile(runs, 2), np.hstack([x, balanced])
            parts.append(newton(values, runs, balanced, pivoting=effort.pivoting))
    return States.joined(parts, len(healthy))
