"""What the kernel builds once for a model: its columns, the checks of a row, its solvers and its compiled programs.

A row is one set of parameter values. In `values`, these are the graph inputs p0, p1, …, each a number or an array of
the shape (rows,). A *case* is the form that the equations take at certain values, such as equal birth and death rates,
at which a total is conserved (cases.py).
"""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Floats, Mask, Program, Values
from tbsweep.kernel.cases import Case, Cases
from tbsweep.kernel.equilibria import conservation_residual
from tbsweep.kernel.protocols import solvers_for
from tbsweep.model.columns import Column, Columns
from tbsweep.model.equations import Equations
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import STATUS, Codes, Status, flag


def _columns(equations: Equations) -> Columns:
    """Return the result columns of a model."""
    eq, simulation = equations, equations.simulation
    return Columns(
        eq.parameters,
        eq.compartments,
        simulation.order,
        infected=[eq.compartments[i] for i in sorted([*eq.infected, *eq.accumulators])],
        timed=simulation.outputs[BASELINE].keys(),
        scenarios={
            scenario: [name for name in simulation.order if name in outputs]
            for scenario, outputs in simulation.outputs.items()
            if scenario != BASELINE
        },
        at_horizon=list(simulation.at_horizon),
        strategies=list(simulation.control.strategies) if simulation.control else (),
        starts_endemic=simulation.from_endemic,
        has_equilibria=eq.kind.has_equilibria,
        has_observations=bool(eq.likelihood and eq.likelihood.observations),
        has_targets=bool(eq.likelihood and eq.likelihood.targets),
        in_proportions=bool(eq.proportions or eq.general.proportions),
    )


def _is_within(value: Floats | float, low: float, high: float) -> bool:
    """Return whether a number, or every number of an array, is finite and within the bounds."""
    if not isinstance(value, np.ndarray):
        return low <= value <= high and -np.inf < value < np.inf
    if low <= 0 and value.dtype == np.float64:
        # Read as unsigned integers, the non-negative numbers keep their order, and come before infinity, NaN and all
        # negative numbers. So one pass over the array is enough in the usual case.
        largest = float(value.view(np.uint64).max().view(np.float64))
        if 0 < largest <= high and largest < np.inf:
            return True
    return _is_within(float(value.min()), low, high) and _is_within(float(value.max()), low, high)


class RowValidation:
    """Finds the rows whose parameter values are invalid, so that nothing is computed for them."""

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        # None of these nodes may be negative.
        checked = {Status.negative_delay: eq.kind.frozen.delays, Status.negative_rate: eq.flow_rates}
        checked[Status.times_out_of_order] = eq.simulation.spans
        self._lowest = {cause: Program([eq.graph.fold("min", nodes, 0)]) for cause, nodes in checked.items() if nodes}

    def __call__(self, values: Values, rows: int) -> Codes:
        """Return each row's status, after checking the bounds and the signs of delays, flows and time intervals."""
        status = self.bounded(values, rows)
        for cause, lowest in self._lowest.items():
            flag(status, lowest(values, rows)[0] < 0, cause)
        return status

    def bounded(self, values: Values, rows: int) -> Codes:
        """Return each row's status, after checking only that every parameter is finite and within its bounds."""
        status = np.zeros(rows, np.int8)
        for value, (low, high) in zip(values.values(), self._equations.bounds, strict=True):
            if not _is_within(value, low, high):
                value = np.broadcast_to(value, rows)
                flag(status, np.isnan(value), Status.missing_value)
                flag(status, (value < low) | (value > high) | np.isinf(value), Status.out_of_bounds)
        return status


class CompiledModel:
    """The parts that serve every batch of rows. A solver or a program is built when a column first needs it."""

    def __init__(self, equations: Equations, of: tuple[Self, Case] | None = None) -> None:
        """If the equations are a further case of a model, `of` holds that model and the case."""
        self.equations = equations
        self._cases: Cases = of[0]._cases if of else Cases(equations)
        self._case = of[1] if of else self._cases.own
        self._compiled: dict[Case, Self] = of[0]._compiled if of else {self._case: self}
        self.columns: Columns = of[0].columns if of else _columns(equations)
        self.validation = RowValidation(equations)
        self.solvers = solvers_for(equations)
        self.threshold = cache(self.solvers.threshold)

    @cached_property
    def outputs(self) -> Program:
        """The outputs that are functions of one equilibrium."""
        return Program([self.equations.rounding.cleaned(output) for output in self.equations.outputs.values()])

    @cached_property
    def output_depends_on_state(self) -> Mask:
        """For each output, whether it depends on a compartment and not on the parameters alone."""
        eq = self.equations
        return np.array([not inputs_of([output]).isdisjoint(eq.x) for output in eq.outputs.values()], bool)

    @cached_property
    def drift(self) -> Program:
        """A number that is positive in the rows at whose values one of the totals is not conserved."""
        eq = self.equations
        return Program([conservation_residual(eq, eq.conservation_laws, eq.rates)])

    @cached_property
    def growth_rate(self) -> Program:
        """The per-capita growth rate of a model that is rescaled to proportions, and otherwise 0."""
        eq = self.equations
        return Program([eq.rounding.cleaned(eq.proportions.growth) if eq.proportions else eq.graph.zero])

    @cached_property
    def unreached(self) -> Program | None:
        """A number that is positive at a state which needs a strain that was never present, if there can be one."""
        proportions = self.equations.proportions
        return Program([proportions.unreached]) if proportions and proportions.unreached else None

    @cached_property
    def after_moves(self) -> Self | None:
        """The same model with its one-way moves run to their end, if it has any."""
        return type(self)(self.equations.after_moves) if self.equations.after_moves else None

    def holds(self, values: Values, rows: int) -> Mask:
        """Flag the rows for which these are the right equations."""
        found = dict(self._cases.split(values, self.validation.bounded(values, rows) == 0))
        return found.get(self._case, np.zeros(rows, bool))

    def cases(self, values: Values, valid: Mask) -> Iterator[tuple[Self, Mask]]:
        """Split the `valid` rows by the equations that hold at their values. Yield each compiled model and its rows."""
        return ((self._for(case), chosen) for case, chosen in self._cases.split(values, valid))

    def along(self, parameter: str) -> Self:
        """Return the model to use when this parameter is varied, which is another if that breaks a conservation law."""
        if parameter not in self._special_parameters:
            return self
        case = self._cases.beside(self._case, self.equations.parameters.index(parameter))
        return self if case is self._case else self._for(case)

    def neighbours(self, values: Values) -> dict[Self, list[int]]:
        """Return the other models to which a small relative change leads, each with the numbers of those parameters."""
        eq, found = self.equations, dict[Self, list[int]]()
        for name in self._special_parameters:
            if np.any(values[eq.key(name)]) and (other := self.along(name)) is not self:
                found.setdefault(other, []).append(eq.parameters.index(name))
        return found

    @cached_property
    def _special_parameters(self) -> list[str]:
        """The parameters whose values may be what makes these equations hold."""
        eq = self.equations
        used = inputs_of([eq.general_case.imbalance] if eq.general_case else [])
        return [name for name, p in zip(eq.parameters, eq.p, strict=True) if p in used]

    def _for(self, case: Case) -> Self:
        if case not in self._compiled:
            self._compiled[case] = type(self)(case.equations, (self, case))
        return self._compiled[case]

    def values(self, given: Mapping[str, Any]) -> Values:
        """Convert parameter values by name to graph inputs. The other parameters keep the model file's values."""
        return self.equations.baseline | {self.equations.key(name): value for name, value in given.items()}

    def column(self, name: str | Column) -> Column:
        """Look up a result column, or `status`, by name. A `Column` is returned unchanged."""
        return name if isinstance(name, Column) else STATUS if name == STATUS.name else self.columns[name]
