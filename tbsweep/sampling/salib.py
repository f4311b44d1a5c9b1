"""A sweep as SALib states a problem: on the unit cube, and with numbers for the users' names."""

from typing import Any

from tbsweep.inputs.sweep import Sweep


def unit_problem(sweep: Sweep) -> dict[str, Any]:
    count = len(sweep.ranges)
    factor = {name: f"g{k}" for k, names in enumerate(sweep.factors.values()) for name in names}
    problem = {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0.0, 1.0]] * count}
    return problem | ({"groups": [factor[name] for name in sweep.ranges]} if sweep.groups else {})
