"""A model's equations with the solvers and compiled programs that are built from them."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Mask, Program, Values
from tbsweep.kernel.equilibria.disease_free import drift
from tbsweep.kernel.protocols import solvers_for
from tbsweep.kernel.validation import RowValidation
from tbsweep.model.columns import Column, Columns
from tbsweep.model.equations import Equations
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import STATUS


def _columns(equations: Equations) -> Columns:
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
        in_shares=bool(eq.proportions or eq.general.proportions),
    )


class CompiledModel:
    """Each part is built when a column first needs it, and then serves every batch of rows."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.columns = _columns(equations)
        self.validation = RowValidation(equations)
        self.solvers = solvers_for(equations)
        self.threshold = cache(self.solvers.threshold)

    @cached_property
    def outputs(self) -> Program:
        return Program([self.equations.rounding.cleaned(output) for output in self.equations.outputs.values()])

    @cached_property
    def outputs_of_state(self) -> Mask:
        """The others hold only parameters."""
        eq = self.equations
        return np.array([not inputs_of([output]).isdisjoint(eq.x) for output in eq.outputs.values()], bool)

    @cached_property
    def drift(self) -> Program:
        return Program([drift(self.equations, self.equations.conservation_laws, self.equations.rates)])

    @cached_property
    def growth_rate(self) -> Program:
        eq = self.equations
        return Program([eq.rounding.cleaned(eq.proportions.growth) if eq.proportions else eq.graph.zero])

    @cached_property
    def general(self) -> Self:
        """For the rows that upset a balance of the file's own values, such as a waning rate of 0."""
        return type(self)(self.equations.general) if self.equations.general_case else self

    def along(self, parameter: str) -> Self:
        """The kernel that holds while this parameter moves."""
        eq = self.equations
        upsets = eq.general_case and eq.graph.input(eq.key(parameter)) in inputs_of([eq.general_case.imbalance])
        return self.general if upsets else self

    def values(self, given: Mapping[str, Any]) -> Values:
        """The kernel's inputs from parameters by name; the others keep the model's values."""
        return self.equations.baseline | {self.equations.key(name): value for name, value in given.items()}

    def column(self, name: str | Column) -> Column:
        """`status` is one too."""
        return name if isinstance(name, Column) else STATUS if name == STATUS.name else self.columns[name]
