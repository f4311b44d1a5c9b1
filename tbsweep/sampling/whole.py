"""The designs that SALib makes in one piece, on the unit cube. A chunk makes the whole and keeps its own rows."""

from typing import Any

import numpy as np

from tbsweep.algebra.program import Floats
from tbsweep.inputs.sweep import EFAST_HARMONICS, Sweep


def unit_problem(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0.0, 1.0]] * count}


def morris_design(sweep: Sweep) -> Floats:
    from SALib.sample import morris

    generator = np.random.default_rng(sweep.seed)  # SALib takes a seed of 0 for none
    return morris.sample(unit_problem(len(sweep.ranges)), sweep.samples, num_levels=sweep.levels, seed=generator)


def efast_design(sweep: Sweep) -> Floats:
    from SALib.sample import fast_sampler

    generator = np.random.default_rng(sweep.seed)
    return fast_sampler.sample(unit_problem(len(sweep.ranges)), sweep.samples, M=EFAST_HARMONICS, seed=generator)
