"""The derivation of one model, from start to end."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.program import Program
from tbsweep.derive.conservation import Point, Totals, conserved_totals, point_of, weighted
from tbsweep.derive.delayed import delayed_kind, short_starts, with_history
from tbsweep.derive.dynamics import Dynamics, as_written
from tbsweep.derive.elimination import eliminate
from tbsweep.derive.flows.account import Flows
from tbsweep.derive.periodic import periodic_kind
from tbsweep.derive.populations import Sizes, left_by_the_outbreak, open_sizes, sized_twice, unsized_start
from tbsweep.derive.printed import Formulas
from tbsweep.derive.proportions import at_fixed_totals
from tbsweep.derive.simulation import simulation_of
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.model.equations import Equations, GeneralCase
from tbsweep.model.kinds import Autonomous, ModelKind

_NOT_INFECTED = "infected: no equation depends on these compartments. Name those that carry the infection."
_FIXED_STAGE = (
    "infected: with lagged values at the present these compartments never change, so F V⁻¹ is undefined. Give a stage "
    "of fixed length a death rate and its survival factor, as in f - exp(-mu*tau)*f(t - tau) - mu*I."
)


@dataclass(frozen=True)
class _Case:
    """All that depends on which totals are conserved. That is the only thing which the parameters' values decide."""

    dynamics: Dynamics
    totals: Totals
    sizes: Sizes
    in_transit: list[Node]


def _kind_of(system: System, flows: Flows) -> ModelKind:
    """Choose the kind of model. This is the only place that does."""
    frozen = delayed_kind(system) or Autonomous()
    return periodic_kind(system, flows.new_infections, frozen) or frozen


class Derivation:
    """Making one is quick and finds every mistake that stops a model. The methods load SymPy, and take longer."""

    def __init__(self, model: Model) -> None:
        try:
            self._system = system = System(model)
            if not system.infected:
                raise InputError(_FIXED_STAGE if system.delays else _NOT_INFECTED)
            self._flows = flows = Flows(system)
            self._as_written = as_written(system, flows)
            self._kind = _kind_of(system, flows)
            self._case = self._case_at(point_of(system))
            self._simulation = simulation_of(system, flows.new_infections)
        except InputError as error:
            raise InputError(f"{model.path}: {error}") from None
        self._formulas: dict[tuple[int, ...], Formulas] = {}

    def equations(self) -> Equations:
        equations = self._equations(self._case)
        if self._imbalance:
            with suppress(InputError):  # other values then have no answer, and say so
                general = self._equations(self._case_at({}))
                pairs = ((f.name, getattr(general, f.name)) for f in fields(general))
                changed = {name: value for name, value in pairs if value is not getattr(equations, name)}
                equations.general_case = GeneralCase(self._imbalance, changed)
        # As a job will read it, with its operations in the same order, so that every path gives the same digits.
        return Equations.from_json(equations.to_json())

    def serves(self, values: Mapping[str, float]) -> bool:
        """Whether the equations hold at these values too. Else they need a derivation of their own."""
        if values == self._system.model.values:
            return True
        return (
            conserved_totals(self._system, self._case.dynamics, point_of(self._system.at(values))) == self._case.totals
        )

    def warnings(self, values: Mapping[str, float] | None = None) -> list[str]:
        from tbsweep.derive.checks import check_equations

        system, sizes = self._system.at(values or {}), self._case.sizes
        warnings = [*system.model.warnings, *check_equations(system, self._flows), *sizes.warnings]
        warnings += [*sized_twice(system, self._flows, sizes), *short_starts(system, sizes, self._case.in_transit)]
        warnings += left_by_the_outbreak(system, self._case.dynamics, sizes)
        warnings += unsized_start(system, self._case.dynamics)
        return warnings + [
            f"The total of {', '.join(system.names[i] for i in members)} is constant only at these values, such as "
            "equal birth and death rates or a rate of 0. At any others the long run is of another kind. "
            "To keep a balance, write both rates with one parameter."
            for members, _ in self._unbalanced[:1]
        ]

    def formulas(
        self, equations: Equations, form: list[Node] | None, values: Mapping[str, float] | None = None
    ) -> Formulas:
        """`form` is the one of the equations' disease-free forms at which R0 is taken. Its choices are made here."""
        from tbsweep.derive.symbolic.formulas import for_the_reader

        if steps := [node for node in ancestors(form or []) if node.op == "step"]:
            taken = Program(steps).at(self._system.at(values or {}).baseline)
            form = equations.graph.substitute(form or [], dict(zip(steps, map(int, taken > 0), strict=True)))
        key = tuple(node.fingerprint for node in form or [])
        if key not in self._formulas:
            self._formulas[key] = for_the_reader(self._flows, equations, form)
        return self._formulas[key]

    def _case_at(self, values: Point) -> _Case:
        system, flows = self._system, self._flows
        dynamics = self._as_written
        if self._kind.allows_proportions:
            dynamics = at_fixed_totals(system, flows, dynamics, values)
        totals = conserved_totals(system, dynamics, values)
        return _Case(dynamics, totals, *with_history(system, self._kind, open_sizes(system, flows, dynamics, totals)))

    @cached_property
    def _unbalanced(self) -> list[tuple[list[int], Node]]:
        """The totals that only the model's values keep constant: their members, and their rate of change."""
        system, totals, rates = self._system, self._case.totals, self._case.dynamics.rates
        healthy = system.without(rates, system.infected) if totals.without_disease else []
        pairs = ((totals.whole, rates), (totals.without_disease, healthy))
        return [(sorted(law), change) for laws, of in pairs for law in laws if (change := weighted(law, of))]

    @cached_property
    def _imbalance(self) -> Node:
        system, graph = self._system, self._system.graph
        somewhere = {x: 1 + 1 / (3 + i) for i, x in enumerate(system.x)}
        changes = graph.substitute([change for _, change in self._unbalanced], somewhere)
        return graph.sum(abs(Rounding(system.signed).cleaned(change)) for change in changes)

    def _equations(self, case: _Case) -> Equations:
        from tbsweep.derive.disease_free import disease_free_forms

        system, model, dynamics, sizes = self._system, self._system.model, case.dynamics, case.sizes
        forms, linear = disease_free_forms(system, dynamics.rates, sizes)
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
        return equations
