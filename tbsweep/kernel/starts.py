"""Where the numeric search starts."""

from dataclasses import dataclass

import numpy as np

from tbsweep.compiled.program import Floats


@dataclass(frozen=True)
class Effort:
    even: tuple[float, ...]  # shares of the population that are infected, evenly over the infected compartments
    uneven: tuple[float, ...]  # the same, with each compartment scaled by its own seeded factor
    balancing_steps: int
    other_pivots: bool = False  # in case one of the usual ones is near 0 in this row

    def starts(self, size: int) -> tuple[list[float], list[int], Floats]:
        """For each start its share, its balancing steps, and a factor for each compartment."""
        tilts = 10 ** np.random.default_rng(0).uniform(-2, 1, (len(self.uneven), size))
        shares, factors = [*self.even, *self.uneven], np.vstack([np.ones((len(self.even), size)), tilts])
        if not self.uneven:
            return shares, [self.balancing_steps] * len(shares), factors
        # Balancing also evens out what an uneven start was for, so each is tried without it too.
        return 2 * shares, [self.balancing_steps] * len(shares) + [0] * len(shares), np.vstack([factors, factors])


AS_GIVEN = Effort((0.0,), (), 0)
FEW = Effort((0.7, 5e-2, 2e-3, 1e-7), (), 2)
MANY = Effort((0.95, 0.7, 0.3, 0.1, 3e-2, 1e-2, 2e-3, 1e-4, 1e-7), tuple(np.geomspace(1, 1e-3, 32)), 4)
LAST_RESORT = Effort(tuple(np.geomspace(10, 1e-9, 16)), tuple(np.geomspace(3, 1e-6, 16)), 8, other_pivots=True)
