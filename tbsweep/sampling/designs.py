"""A design's rows by number. No row depends on which others are asked for, so chunks of any size agree."""

import math
from collections.abc import Callable

import numpy as np

from tbsweep.algebra.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.sampling.latin import latin_hypercube
from tbsweep.sampling.saltelli import Saltelli
from tbsweep.sampling.whole import efast_design, morris_design

Design = Callable[[int, int], dict[str, Floats]]  # from the first row and the row after the last


def design_of(sweep: Sweep) -> Design:
    """For every design but a table."""
    if sweep.design == "grid":
        return lambda start, stop: _grid(sweep, start, stop)
    if sweep.design == "sobol":
        return Saltelli(sweep)
    ranges = sweep.ranges.items()
    if sweep.design == "lhs":
        return lambda start, stop: {
            name: law.quantile(latin_hypercube(sweep.seed, k, sweep.samples, start, stop))
            for k, (name, law) in enumerate(ranges)
        }
    unit = morris_design(sweep) if sweep.design == "morris" else efast_design(sweep)
    if sweep.design == "morris":  # the ends of a distribution with tails are infinite, so its levels are bin centres
        tails = [law.has_tails for _, law in ranges]
        unit[:, tails] = (unit[:, tails] * (sweep.levels - 1) + 0.5) / sweep.levels
    return lambda start, stop: {name: law.quantile(unit[start:stop, k]) for k, (name, law) in enumerate(ranges)}


def _grid(sweep: Sweep, start: int, stop: int) -> dict[str, Floats]:
    """The last axis changes fastest."""
    rows, stride = np.arange(start, stop), math.prod(axis.points for axis in sweep.axes.values())
    values = {}
    for name, axis in sweep.axes.items():
        stride //= axis.points
        values[name] = axis.at(rows // stride % axis.points)
    return values
