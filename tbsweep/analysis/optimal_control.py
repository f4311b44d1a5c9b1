"""Solve every strategy of a model's optimal control problem at one set of parameter values."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tbsweep.analysis.equilibria import number
from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.control_problem import OptimalControl
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.kernel.optimal_control import Strategies
from tbsweep.model.status import Status

_DISTINCT = 1e-3  # Two objectives that differ by less than this part may be one optimum, found on different meshes.
_AT_LIMIT = 1e-3  # A constraint is active if its two sides differ by less than this part.


@dataclass(frozen=True)
class ConstraintValue:
    """One constraint under one policy. It holds if `smaller` ≤ `larger`, and is `active` if they are equal."""

    constraint: str
    smaller: float
    larger: float
    active: bool


@dataclass(frozen=True)
class Strategy:
    """The solution with some of the controls. Without the status `ok`, it has no numbers."""

    controls: list[str]
    status: str
    objective: float | None
    policy: dict[str, list[float]]  # as in `Optimization`
    mesh: list[float]  # the ends of the intervals on which the controls are constant
    constraints: list[ConstraintValue]
    other_optima: list[float]  # the objectives of the worse local optima that other starts led to


@dataclass(frozen=True)
class Optimization:
    """The solution of an optimal control problem. Its attributes are the keys of `optimize --json`.

    `status`, `objective` and `policy` are those of the strategy with all the controls. `policy` has the key `time`, for
    the middle of each interval, and a key for each control.
    """

    model: str
    parameters: dict[str, float]
    status: str
    objective: float | None
    objective_without: float | None
    strategies: dict[str, Strategy]
    policy: dict[str, list[float]]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain dictionaries and lists, as `tbsweep optimize --json` prints them."""
        return asdict(self)

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Return the rows of the tables `strategies` and `policy`."""
        without = self.objective_without
        strategies: list[dict[str, Any]] = [{"strategy": "baseline", "objective": without}]
        policy = []
        for name, found in self.strategies.items():
            saving = None if without is None or found.objective is None else without - found.objective
            strategies.append(
                {"strategy": name, "objective": found.objective, "saving": saving, "status": found.status}
            )
            for control in found.controls if found.mesh else ():
                pieces = zip(found.mesh, found.mesh[1:], found.policy[control], strict=False)
                policy += [
                    {"strategy": name, "control": control, "time": since, "until": until, "value": value}
                    for since, until, value in pieces
                ]
        return {"strategies": strategies, "policy": policy}


def batch_of(model: Model, kernel: Kernel) -> Batch:
    """Return the one row of the model's values, in the kernel whose equations hold at them, as a sweep chooses it."""
    batch = kernel.batch(model.values, 1)
    case = next((case for case, chosen in kernel.cases(batch.parameters, batch.refused == 0) if chosen[0]), kernel)
    return batch if case is kernel else case.batch(model.values, 1)


@np.errstate(all="ignore")
def optimization(model: Model, batch: Batch) -> Optimization:
    """Solve each strategy in the row that `batch_of` gives."""
    if (problem := model.optimal_control) is None:
        raise InputError(f"{model.path}: there is nothing to optimize. Add the key `optimal_control`.")
    solver = batch.over_time.strategies
    found = {name: _strategy(problem, solver, name) for name in problem.strategies}
    full, (without, status) = found[model.strategies[-1]], solver.objective(None)
    warnings = [*model.warnings, *_warnings(found, solver)]
    if status[0]:
        warnings.append(f"There is no objective without control: {Status(status[0]).reason}.")
    elif broken := [c.constraint for c in _constraints(problem, solver.judgement(None).sides) if _is_broken(c)]:
        warnings.append(f"Without control, {broken[0]} does not hold, so that objective is not one of a valid policy.")
    return Optimization(
        model.name, model.values, full.status, full.objective, number(without[0]), found, full.policy, warnings
    )


def _strategy(problem: OptimalControl, solver: Strategies, name: str) -> Strategy:
    controls, (objective, status) = list(problem.strategies[name]), solver.objective(name)
    if status[0]:
        return Strategy(controls, Status(status[0]).name, None, {}, [], [], [])
    optimum, best = solver.optimum(name), float(objective[0])
    mesh, values = optimum.policy.times[:, 0], optimum.policy.controls[:, :, 0].T.tolist()
    time = "time_" if "time" in problem.controls else "time"
    policy = {time: ((mesh[1:] + mesh[:-1]) / 2).tolist()} | dict(zip(problem.controls, values, strict=True))
    optima = [best]
    for other in np.sort(optimum.local_optima[:, 0]).tolist():
        optima += [other] * (other - optima[-1] > _DISTINCT * abs(other))
    constraints = _constraints(problem, solver.judgement(name).sides)
    return Strategy(controls, Status.ok.name, best, policy, mesh.tolist(), constraints, optima[1:])


def _constraints(problem: OptimalControl, sides: Floats) -> list[ConstraintValue]:
    """Describe each constraint, given its two sides in the shape (constraints, 2, 1)."""
    return [
        ConstraintValue(c.text, smaller, larger, abs(larger - smaller) <= _AT_LIMIT * max(abs(smaller), abs(larger)))
        for c, (smaller, larger) in zip(problem.constraints, sides[:, :, 0].tolist(), strict=True)
    ]


def _is_broken(found: ConstraintValue) -> bool:
    return found.smaller > found.larger and not found.active


def _warnings(found: dict[str, Strategy], solver: Strategies) -> Iterator[str]:
    """Say which strategies have no solution or several, and where fewer controls do better than all."""
    for name, strategy in found.items():
        if strategy.objective is None:
            yield f"The strategy {name} has no solution: {Status[strategy.status].reason}."
        elif strategy.other_optima:
            others = ", ".join(f"{objective:.6g}" for objective in strategy.other_optima)
            yield (
                f"The strategy {name} has several local optima. The best that was found is reported; other starts "
                f"ended at {others}."
            )
    *fewer, (everything, full) = found.items()
    for name, strategy in fewer:
        if full.objective is None or strategy.objective is None:
            continue
        if full.objective - strategy.objective > _DISTINCT * abs(full.objective):
            inner, outer = solver.limits(name), solver.limits(everything)
            is_allowed = ((outer[0] <= inner[0]) & (inner[1] <= outer[1])).all()
            cause = "so that is only a local optimum" if is_allowed else "whose limits exclude a control's own value"
            yield f"The strategy {name} does better than {everything}, {cause}."
