"""A full factorial grid: every combination of the values on the sweep's axes. The last axis changes fastest."""

import numpy as np

from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods import Design
from tbsweep.sweeps.space import Rows, Values


class Grid(Design):
    """The grid design. It has no sensitivity indices."""

    varies = "axes"

    def rows(self, sweep: Sweep) -> Rows:
        def rows_between(start: int, stop: int) -> Values:
            rows, stride, values = np.arange(start, stop), sweep.rows, {}
            for name, axis in sweep.axes.items():
                stride //= axis.points
                values[name] = axis.at(rows // stride % axis.points)
            return values

        return rows_between


DESIGN = Grid()
