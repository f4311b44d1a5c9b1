"""What the kernel builds once for a model: its columns, the checks of a row, its solvers and its compiled programs.

A row is one set of parameter values. In `values`, these are the graph inputs p0, p1, …, each a number or an array of
the shape (rows,).
"""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Mask, Program, Values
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
        starts_endemic=simulation.from_endemic,
        has_equilibria=eq.kind.has_equilibria,
        has_observations=bool(eq.likelihood and eq.likelihood.observations),
        has_targets=bool(eq.likelihood and eq.likelihood.targets),
        in_proportions=bool(eq.proportions or eq.general.proportions),
    )


class RowValidation:
    """Finds the rows whose parameter values are invalid, so that nothing is computed for them."""

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        # None of these nodes may be negative.
        checked = {Status.negative_delay: eq.kind.frozen.delays, Status.negative_rate: eq.flow_rates}
        checked[Status.times_out_of_order] = eq.simulation.spans
        self._lowest = {cause: Program([eq.graph.fold("min", nodes, 0)]) for cause, nodes in checked.items() if nodes}
        self._imbalance = Program([eq.general_case.imbalance]) if eq.general_case else None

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
            smallest, largest = (value.min(), value.max()) if isinstance(value, np.ndarray) else (value, value)
            if not (low <= smallest and largest <= high and -np.inf < smallest and largest < np.inf):
                value = np.broadcast_to(value, rows)
                flag(status, np.isnan(value), Status.missing_value)
                flag(status, (value < low) | (value > high) | np.isinf(value), Status.out_of_bounds)
        return status

    def breaks_conservation(self, values: Values, rows: int) -> Mask:
        """Return the rows that need the general equations, because one of the model's conservation laws fails there."""
        return self._imbalance(values, rows)[0] > 0 if self._imbalance else np.zeros(rows, bool)


class CompiledModel:
    """The parts that serve every batch of rows. A solver or a program is built when a column first needs it."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.columns = _columns(equations)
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
        """A number that is positive in the rows where a conserved total changes after all."""
        eq = self.equations
        return Program([conservation_residual(eq, eq.conservation_laws, eq.rates)])

    @cached_property
    def growth_rate(self) -> Program:
        """The per-capita growth rate of a model that is rescaled to proportions, and otherwise 0."""
        eq = self.equations
        return Program([eq.rounding.cleaned(eq.proportions.growth) if eq.proportions else eq.graph.zero])

    @cached_property
    def general(self) -> Self:
        """The model without the conservation laws that hold only at special values, such as a waning rate of 0."""
        return type(self)(self.equations.general) if self.equations.general_case else self

    def along(self, parameter: str) -> Self:
        """Return the model to use when this parameter is varied: the general one, if that breaks a conservation law."""
        eq = self.equations
        breaks_law = eq.general_case and eq.graph.input(eq.key(parameter)) in inputs_of([eq.general_case.imbalance])
        return self.general if breaks_law else self

    def values(self, given: Mapping[str, Any]) -> Values:
        """Convert parameter values by name to graph inputs. The other parameters keep the model file's values."""
        return self.equations.baseline | {self.equations.key(name): value for name, value in given.items()}

    def column(self, name: str | Column) -> Column:
        """Look up a result column, or `status`, by name. A `Column` is returned unchanged."""
        return name if isinstance(name, Column) else STATUS if name == STATUS.name else self.columns[name]
