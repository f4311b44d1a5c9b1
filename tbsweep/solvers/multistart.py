"""Where the numeric search starts."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from tbsweep.compiled.program import Floats


@dataclass(frozen=True)
class Effort:
    even: tuple[float, ...]  # shares of the population that are infected, evenly over the infected compartments
    uneven: tuple[float, ...]  # the same, with each compartment scaled by its own seeded factor
    balancing_steps: int
    steps: int = 60  # of Newton's method in a run
    other_pivots: bool = False  # in case one of the usual ones is near 0 in this row

    @property
    def starts(self) -> list[tuple[float, int, int]]:
        """Each with its share, its balancing steps, and its row of `tilts`."""
        tilted = [*((share, 0) for share in self.even), *((share, k) for k, share in enumerate(self.uneven, 1))]
        # Balancing also evens out what an uneven start was for, so then each is tried without it too.
        return [
            (share, steps, k) for steps in (self.balancing_steps, 0)[: 1 + bool(self.uneven)] for share, k in tilted
        ]


AS_GIVEN = Effort((1e-25,), (), 0)
FEW = Effort(
    (0.7, 5e-2, 2e-3, 1e-7), (), 4, steps=24
)  # a run that needs more mostly wanders, and holds up seven others
MANY = Effort((0.95, 0.7, 0.3, 0.1, 3e-2, 1e-2, 2e-3, 1e-4, 1e-7), tuple(np.geomspace(1, 1e-3, 32)), 4)
LAST_RESORT = Effort(tuple(np.geomspace(10, 1e-9, 16)), tuple(np.geomspace(3, 1e-6, 16)), 8, other_pivots=True)
_EFFORTS = (AS_GIVEN, FEW, MANY, LAST_RESORT)
STARTS = [start for effort in _EFFORTS for start in effort.starts]


def place_of(effort: Effort) -> dict[str, float]:
    """Among STARTS, as a routine's inputs. So one routine serves every effort."""
    earlier = takewhile(lambda other: other != effort, _EFFORTS)
    first = sum(len(other.starts) for other in earlier)
    return {"first": first, "end": first + len(effort.starts), "steps": effort.steps}


def tilts(size: int) -> Floats:
    """Seeded factors for each compartment, after a row of ones."""
    return np.vstack([np.ones(size), 10 ** np.random.default_rng(0).uniform(-2, 1, (len(MANY.uneven), size))])
