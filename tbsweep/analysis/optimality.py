"""Check the printed optimality system of a control problem against the computed solution.

The solver never sees these formulas: it differentiates its own discrete steps. Here the printed syntax trees are
evaluated along its solution, so a slip in the printing or a solution that is not optimal both show as a difference.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tbsweep.analysis.optimal_control import Optimization, batch_of, optimization
from tbsweep.compiled.program import Floats
from tbsweep.derive.optimality_system import OptimalitySystem
from tbsweep.inputs.model import Model
from tbsweep.kernel.optimal_control import Extremal
from tbsweep.language.expressions import Expr, evaluate

if TYPE_CHECKING:
    from tbsweep.analysis.point import Point

_TOLERANCE = 0.01


@dataclass(frozen=True)
class Agreement:
    """How far the printed formulas are from the solution. Each number is the worst of a mean over time."""

    adjoints: float  # relative to the adjoint's size
    controls: float  # relative to the control's range, or for a law that is not explicit, to the objective
    constants: dict[str, float]  # the values of the system's constants, and of the multipliers that are numbers

    @property
    def is_confirmed(self) -> bool:
        return self.adjoints <= _TOLERANCE and self.controls <= _TOLERANCE


@dataclass(frozen=True)
class ControlResults:
    """All that the tables, the figures and the report need of an optimal control problem."""

    optimization: Optimization
    system: OptimalitySystem | None  # None if it is too large to print
    agreement: Agreement | None  # None without a system or without a solution


@np.errstate(all="ignore")
def control_results(point: Point) -> ControlResults:
    """Solve the problem of a point's model, derive its optimality system, and compare the two."""
    model, batch = point.model, batch_of(point.model, point.kernel)
    found, system = optimization(model, batch), point.derivation.optimality_system()
    if system is None or found.objective is None:
        return ControlResults(found, system, None)
    extremal = batch.over_time.strategies.extremal(model.strategies[-1])
    return ControlResults(found, system, agreement(model, system, extremal))


def agreement(model: Model, system: OptimalitySystem, solution: Extremal) -> Agreement:
    """Integrate the printed adjoint equations backwards along the solution, and evaluate the printed control laws."""
    constants = {name: float(np.ravel(solution.inputs[key])[0]) for name, key in system.constants.items()}
    for multiplier, values in zip(system.multipliers, solution.multipliers.T, strict=True):
        if not multiplier.is_path:
            constants[multiplier.name] = float(values @ np.diff(solution.mesh))
    along = _Along(model, system, solution, constants)
    lengths, adjoints = np.diff(solution.mesh), solution.adjoints

    changes = lengths[:, None] * np.transpose([along.at_middles(rate) for rate in system.adjoints.values()])
    rises = np.zeros_like(adjoints)  # at the end of each interval, going backwards
    rises[-1] = [along.at_end(len(lengths) - 1, value) for value in system.transversality.values()]
    for jump in system.jumps:
        k = int(np.abs(solution.mesh[1:] - jump.key).argmin())
        rises[k] += [along.at_end(k, jump.sizes[name]) if name in jump.sizes else 0 for name in system.adjoints]
    printed = np.cumsum((rises - changes)[::-1], axis=0)[::-1] + changes / 2
    sizes = np.maximum(lengths @ np.abs(adjoints), 1e-9 * (lengths @ np.abs(adjoints)).max())
    of_adjoints = np.where(sizes == 0, 0, lengths @ np.abs(printed - adjoints) / sizes).max()

    of_controls = [0.0]
    for law, u, (low, high) in zip(system.laws, solution.controls.T, solution.limits.T, strict=True):
        value = along.at_middles(law.formula)
        if law.kind == "explicit":
            of_controls.append(lengths @ np.abs(value - u) / lengths.sum() / ((high - low) or 1))
        else:  # what H would gain, to first order, if the control went to the limit that the sign of ∂H/∂u asks for
            of_controls.append(lengths @ (value * (u - np.where(value > 0, low, high))) / (solution.size or 1))
    return Agreement(float(of_adjoints), float(np.max(of_controls)), constants)


class _Along:
    """Evaluates printed formulas along a solution."""

    def __init__(self, model: Model, system: OptimalitySystem, solution: Extremal, constants: dict[str, float]) -> None:
        assert model.optimal_control is not None
        self._model, self._system, self._solution = model, system, solution
        own = model.with_definitions(model.values)
        fixed = {name: evaluate(expr, own) for name, expr in model.optimal_control.fixed.items()}
        self._fixed, self._controls = model.values | fixed | constants, list(model.optimal_control.controls)
        self._times = (solution.mesh[1:] + solution.mesh[:-1]) / 2
        self._middles = [self._values(k, solution.states[k], t) for k, t in enumerate(self._times.tolist())]

    def at_middles(self, expr: Expr) -> Floats:
        """Return a formula at the middle of each interval."""
        return np.array([evaluate(expr, values, t) for values, t in zip(self._middles, self._times, strict=True)])

    def at_end(self, k: int, expr: Expr) -> float:
        """Return a formula at the end of interval k."""
        time = float(self._solution.mesh[k + 1])
        return evaluate(expr, self._values(k, self._solution.ends[k], time), time)

    def _values(self, k: int, state: Floats, time: float) -> dict[str, float]:
        system, solution = self._system, self._solution
        names = [*system.states, *system.adjoints, *self._controls, *(m.name for m in system.multipliers)]
        numbers = np.concatenate([state, solution.adjoints[k], solution.controls[k], solution.multipliers[k]])
        values = self._fixed | dict(zip(names, numbers.tolist(), strict=True))
        values |= {m.name: self._fixed[m.name] for m in system.multipliers if not m.is_path}
        for name, expr in self._model.definitions.items():
            values[name] = evaluate(expr, values, time)
        return values
