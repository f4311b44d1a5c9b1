"""Evaluate the effective reproduction number Rt of a model in which it has no closed form (derive/effective.py)."""

import numpy as np

from tbsweep.compiled.program import Floats, Values
from tbsweep.model.next_generation import Linearization
from tbsweep.solvers.perron import Perron


class EffectiveReproduction:
    """The spectral radius of F(x) V(x)⁻¹: the largest among the strains, each by Noda's iteration."""

    def __init__(self, linearization: Linearization) -> None:
        self._strains = [Perron(strain.z, strain.gains, strain.losses) for strain in linearization.strains()]

    def __call__(self, values: Values, rows: int) -> Floats:
        """Return Rt in the shape (rows,), given the parameters p, the state x and the time t of each row."""
        return np.max([np.zeros(rows), *(strain.radius(values, rows) for strain in self._strains)], axis=0)
