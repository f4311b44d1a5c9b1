"""Derive a model's `Equations`, warnings and formulas, by running the steps of this package in order.

- system.py turns the model's expressions into graph nodes.
- flows/ classifies each term as an infection, a transfer, a birth or a death.
- delayed.py and periodic.py recognize delay equations and periodic equations.
- delayed_rates.py marks the rates that a delayed term takes at the earlier time.
- proportions.py rescales a population that grows or shrinks without limit to proportions.
- unfilled.py keeps at 0 the proportions that nothing fills.
- conservation.py finds the conservation laws, and populations.py the population sizes that they leave undetermined.
- disease_free.py and elimination.py find the disease-free and the endemic equilibria in closed form, where possible.
- special_values.py builds the tests for the parameter values at which the steps so far give another result.
- simulation.py builds the scenarios and the outputs that need a trajectory.
- checks.py and symbolic/ produce the warnings and the printed formulas.

In the comments, p stands for the parameters and x for the compartments.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.algebra.residues import Residues
from tbsweep.compiled.program import Program
from tbsweep.derive.conservation import Invariants, conserved_totals, residues_of, weighted
from tbsweep.derive.delayed import add_in_transit, delayed_kind, exclude_fixed_stages, initial_value_warnings
from tbsweep.derive.delayed_rates import with_delayed_times
from tbsweep.derive.disease_free import disease_free_forms
from tbsweep.derive.dynamics import Dynamics, as_written
from tbsweep.derive.effective import effective_linearization
from tbsweep.derive.elimination import eliminate
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.held import held_models
from tbsweep.derive.likelihood import likelihood_of
from tbsweep.derive.one_way import moves_of, stopped_flows
from tbsweep.derive.optimality_system import OptimalitySystem
from tbsweep.derive.periodic import PeriodicSystem, periodic_kind
from tbsweep.derive.populations import Sizes, duplicate_size_warnings, long_run_warnings, population_sizes
from tbsweep.derive.printed import Formulas
from tbsweep.derive.proportions import fix_totals
from tbsweep.derive.simulation import simulation_of
from tbsweep.derive.special_values import special_total_warnings, special_values
from tbsweep.derive.system import System
from tbsweep.derive.time_checks import time_warnings
from tbsweep.derive.unfilled import filling_of, held_empty, inflows, with_unreached
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.model.equations import EndOfMoves, Equations, GeneralCase
from tbsweep.model.kinds import Autonomous, ModelKind
from tbsweep.model.next_generation import Linearization
from tbsweep.model.special_values import SpecialValues


@dataclass(frozen=True)
class _Case:
    """The results that depend on which conservation laws hold.

    Nothing else in a derivation depends on the parameter values. With a waning rate of 0, for example, a model can have
    a conservation law that it lacks at every other value.
    """

    rescaled: Dynamics  # before any compartment is held empty
    dynamics: Dynamics
    inflows: list[Node]  # into the compartments that are held empty; they are 0 at the values of this case
    totals: Invariants
    sizes: Sizes
    in_transit: list[Node]
    after_moves: Sizes | None  # set if the uninfected move one way


def _system_of(model: Model) -> System:
    """Build the model's graph nodes, and refuse a model in which no infected compartment affects any equation."""
    system = PeriodicSystem(model) if model.period else System(model)
    if (marked := with_delayed_times(system)) is not model:
        system = type(system)(marked)
    exclude_fixed_stages(system)
    if not system.infected:
        raise InputError("infected: no equation depends on these compartments. Name those that carry the infection.")
    return system


def _kind_of(system: System, flows: Flows) -> ModelKind:
    """Choose the kind of model: autonomous, delayed or periodic."""
    frozen = delayed_kind(system) or Autonomous()
    return periodic_kind(system, flows.new_infections, frozen) or frozen


class Derivation:
    """The derivation of one model.

    The constructor is fast, and raises InputError for every mistake that makes the model unusable. `equations`,
    `warnings` and `formulas` import SymPy and take longer.
    """

    def __init__(self, model: Model) -> None:
        try:
            self._system = system = _system_of(model)
            self._flows = flows = Flows(system)
            self._as_written = as_written(system, flows)
            self._kind = _kind_of(system, flows)
            self._moves = moves_of(flows)
            self._case = self._case_at(residues_of(system))
            self._simulation = simulation_of(system, flows, self._general_dynamics)
            self._likelihood = likelihood_of(system, flows, self._general_dynamics)
        except InputError as error:
            raise InputError(f"{model.path}: {error}") from None
        self._formulas: dict[tuple[int, ...], Formulas] = {}

    def equations(self) -> Equations:
        """Return the equations for the kernel.

        If a conservation law holds only at the model's own parameter values, `general_case` holds the equations without
        that law, for use at all other values.
        """
        for simulation in filter(None, (self._simulation, self._likelihood.simulation if self._likelihood else None)):
            for key, model in held_models(self._system, simulation).items():
                with suppress(InputError):  # The results at that time then get a status.
                    simulation.held[key] = simulation.held[key] or Derivation(model).equations().to_json()
        equations = self._equations(self._case)
        if self._imbalance:
            with suppress(InputError):  # Rows with other values then get a status in place of a result.
                general = self._equations(self._case_at({}))
                pairs = ((f.name, getattr(general, f.name)) for f in fields(general))
                changed = {name: value for name, value in pairs if value is not getattr(equations, name)}
                equations.general_case = GeneralCase(self._imbalance, changed)
        equations.special_values = self._special_values
        # A job reads the equations from JSON. The same round trip here puts the operations in the same order, so that
        # the Python API and the workflow give the same digits.
        return Equations.from_json(equations.to_json())

    def special_equations(self) -> Equations:
        """Return the equations at the model's own values alone, for rows of a sweep. This does not import SymPy."""
        equations = self._equations(self._case, with_sympy=False)
        equations.general_case = GeneralCase(self._imbalance, {}) if self._imbalance else None
        return equations

    def serves(self, values: Mapping[str, float]) -> bool:
        """Return whether these parameter values give the same structure, and so can share this derivation."""
        system, case, structure = self._system, self._case, self._special_values.structure
        if values == system.model.values:
            return True
        own, other = residues_of(system), residues_of(system.with_values(values))
        if structure(own, system.x) != structure(other, system.x):
            return False
        return conserved_totals(system, case.dynamics, other) == case.totals

    def warnings(self, values: Mapping[str, float] | None = None) -> list[str]:
        """Return the warnings about the model, with `values` in place of its own parameter values."""
        from tbsweep.derive.checks import check_equations

        system, sizes = self._system.with_values(values or {}), self._case.sizes
        warnings = [*system.model.warnings, *check_equations(system, self._flows), *sizes.warnings]
        warnings += duplicate_size_warnings(system, self._flows, sizes)
        warnings += initial_value_warnings(system, sizes, self._case.in_transit)
        warnings += time_warnings(system)
        warnings += long_run_warnings(system, self._case.dynamics, sizes)
        if "pi" not in system.model.parameters | system.model.definitions:  # The reader turns pi into its digits.
            warnings = [warning.replace(repr(math.pi), "pi") for warning in warnings]
        return warnings + special_total_warnings(system, self._unbalanced, self._case.totals)

    def effective_linearization(self) -> Linearization:
        """Return F(x)·z and V(x)·z at any state and time, which give the effective reproduction number."""
        return effective_linearization(self._flows, self._general_dynamics)

    def formulas(
        self, equations: Equations, form: list[Node] | None, values: Mapping[str, float] | None = None
    ) -> Formulas:
        """Return the printed formulas of F, V, the disease-free state and R0.

        `form` is the closed-form disease-free state at which R0 is computed, or None if there is none. Any step
        function in it is replaced by its value at `values`, so the formulas show only the branch that applies.
        """
        from tbsweep.derive.symbolic.formulas import derive_formulas

        if steps := [node for node in ancestors(form or []) if node.op == "step"]:
            taken = Program(steps).at(self._system.with_values(values or {}).baseline)
            form = equations.graph.substitute(form or [], dict(zip(steps, map(int, taken > 0), strict=True)))
        key = tuple(node.fingerprint for node in form or [])
        if key not in self._formulas:
            self._formulas[key] = derive_formulas(self._flows, equations, form)
        return self._formulas[key]

    def optimality_system(self) -> OptimalitySystem | None:
        """Return the printed conditions of the model's optimal control problem, if it has one that can be printed."""
        from tbsweep.derive.symbolic.optimality import optimality_system

        control = self._simulation.control
        return optimality_system(self._system, control) if control else None

    def _case_at(self, values: Residues) -> _Case:
        """Find the conservation laws that hold at `values`, or at all values if it is empty, and what follows."""
        system, flows, rescaled = self._system, self._flows, self._rescaled(values)
        filling = filling_of(system, flows, rescaled)
        empty = filling.unfilled(values, system.x)
        dynamics = with_unreached(system, flows, held_empty(system, rescaled, empty))
        totals = conserved_totals(system, dynamics, values)
        unmoved = {i for moves in self._moves if moves.is_one_way(values) for i in moves.members}
        sizes = population_sizes(system, flows, dynamics, totals, unmoved)
        stopped = inflows(system, filling, empty) + stopped_flows(self._moves, values)
        after_moves = add_in_transit(system, self._kind, sizes.after_moves())[0] if sizes.unmoved else None
        return _Case(rescaled, dynamics, stopped, totals, *add_in_transit(system, self._kind, sizes), after_moves)

    def _rescaled(self, values: Residues) -> Dynamics:
        """Return the dynamics with the populations that have no constant total at `values` in proportions."""
        if not self._kind.allows_proportions:
            return self._as_written
        return fix_totals(self._system, self._flows, self._as_written, values)

    @cached_property
    def _general_dynamics(self) -> Dynamics:
        """The dynamics at almost all values. What every case shares, such as Rt, must be built from these."""
        return self._rescaled({}) if self._imbalance else self._case.rescaled

    @cached_property
    def _special_values(self) -> SpecialValues:
        general = self._general_dynamics
        return special_values(self._system, self._flows, self._kind, self._as_written, general, self._moves)

    @cached_property
    def _unbalanced(self) -> list[tuple[list[int], Node]]:
        """The conservation laws that hold only at the model's values, each as its compartments and d(total)/dt."""
        system, totals, rates = self._system, self._case.totals, self._case.dynamics.rates
        disease_free = system.zeroed(rates, system.infected) if totals.without_disease else []
        pairs = ((totals.whole, rates), (totals.without_disease, disease_free))
        return [(sorted(law), change) for laws, of in pairs for law in laws if (change := weighted(law, of))]

    @cached_property
    def _imbalance(self) -> Node:
        """A function of p that is 0 where those laws hold and empty compartments stay so, and positive elsewhere."""
        system, graph = self._system, self._system.graph
        changes = graph.substitute(
            [change for _, change in self._unbalanced] + self._case.inflows, system.generic_state
        )
        return graph.sum(abs(system.cleaned(change)) for change in changes)

    def _equations(self, case: _Case, *, with_sympy: bool = True) -> Equations:
        """Assemble the `Equations` of one case, with the closed forms of its equilibria."""
        system, model, dynamics, sizes = self._system, self._system.model, case.dynamics, case.sizes
        forms, linear = disease_free_forms(system, dynamics.rates, sizes, with_sympy=with_sympy)
        equations = Equations(
            graph=system.graph,
            parameters=list(model.parameters),
            values=list(model.values.values()),
            bounds=[parameter.bounds for parameter in model.parameters.values()],
            compartments=system.names,
            dynamic=system.dynamic,
            infected=system.infected,
            controls=model.controls,
            rates=dynamics.rates,
            new_infections=dynamics.new_infections,
            transitions=dynamics.transitions,
            outputs=dynamics.outputs,
            initial=sizes.initial,
            conservation_laws=sizes.conservation_laws,
            disease_free_laws=sizes.disease_free_laws,
            disease_free_start=sizes.start,
            disease_free_forms=forms,
            disease_free_is_linear=linear,
            simulation=self._simulation,
            likelihood=self._likelihood,
            cost_effectiveness=model.cost_effectiveness,
            flow_rates=[rate for _, rate in self._flows.rates],
            in_transit=case.in_transit,
            kind=self._kind,
            proportions=dynamics.proportions,
            uncounted=dynamics.uncounted,
            losses=dynamics.losses,
        )
        if self._kind.has_equilibria:
            found = eliminate(equations, dynamics.terms)
            equations.endemic_polynomials, equations.endemic_form, equations.endemic_unknown = found
        if end := case.after_moves:
            end_forms = disease_free_forms(system, dynamics.rates, end, with_sympy=False)
            equations.end_of_moves = EndOfMoves(end.disease_free_laws, *end_forms)
        return equations
