"""The symbol table of an SBML model: the formula, the initial value and the dependencies of each identifier.

An identifier names a species, a parameter, a compartment (in SBML, a volume), a reaction or a stoichiometry. A species
stands for its concentration or its amount, whichever it means in the file's own formulas.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, ZERO, Expr, evaluate
from tbsweep.sbml.formulas import Translator, divide, number


class _LocatedError(InputError):
    """An error whose message already names the SBML element that caused it."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of an InputError raised inside the block, unless an inner block has done so."""
    try:
        yield
    except _LocatedError:
        raise
    except InputError as error:
        raise _LocatedError(f"{place}: {error}") from None


def references(reaction: Any) -> list[Any]:
    """Return the references to a reaction's reactants and products."""
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def states_of(model: Any) -> list[str]:
    """Return the identifiers of the state variables: those with a rate rule, and the species that reactions change."""
    reacting = {r.getSpecies() for reaction in model.getListOfReactions() for r in references(reaction)}

    def is_state(element: Any) -> bool:
        if (rule := model.getRule(element.getId())) is not None:
            return bool(rule.isRate())
        return element.getId() in reacting and not element.getBoundaryCondition() and not element.getConstant()

    elements = (*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments())
    return [element.getId() for element in elements if is_state(element)]


class Symbols:
    """The identifiers of a libSBML `model`, in which events change the parameters `changed`.

    Such a parameter k keeps its name for its initial value. Its *schedule*, its value as a function of time, gets a new
    name such as k_t. `schedule_names` maps k to k_t, and `scheduled` maps k_t back to k. `rules` and `initials` hold
    the rules and the initial assignments by their variable. `formula` and `value` are cached.
    """

    def __init__(self, model: Any, changed: Collection[str]) -> None:
        self.model = model
        self.translate = Translator(model, self)
        self.formula, self.value, self._depends = cache(self._formula), cache(self._value), cache(self._dependence)
        self.selectors: set[str] = set()  # the constants whose values have decided a case of a piecewise formula
        self.rules = {rule.getVariable(): rule for rule in model.getListOfRules()}
        self.initials = {entry.getSymbol(): entry for entry in model.getListOfInitialAssignments()}
        kinds = (model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments())
        self.elements = {element.getId(): element for elements in kinds for element in elements}
        self.reactions = {reaction.getId(): reaction for reaction in model.getListOfReactions()}
        self.states = states_of(model)
        self._references = {r.getId(): r for x in self.reactions.values() for r in references(x) if r.isSetId()}
        self._global = {*self.elements, *self.reactions, *self._references}
        self._locals = self._local_names()
        self.schedule_names = {name: self._unused(f"{name}_t") for name in changed}
        self.scheduled = {schedule: name for name, schedule in self.schedule_names.items()}

    def _unused(self, name: str) -> str:
        """Append underscores to `name` until no identifier has it."""
        return self._unused(f"{name}_") if name in self._global or name in self.elements else name

    def _local_names(self) -> dict[str, dict[str, Expr]]:
        """Give each reaction's local parameters unique global names, and return the scope of each reaction."""
        laws = {name: r.getKineticLaw() for name, r in self.reactions.items() if r.isSetKineticLaw()}
        found = [(name, law.getParameter(k)) for name, law in laws.items() for k in range(law.getNumParameters())]
        ids = [parameter.getId() for _, parameter in found]
        scopes: dict[str, dict[str, Expr]] = {name: {} for name in self.reactions}
        for reaction, parameter in found:
            local_id = parameter.getId()
            name = self._unused(
                f"{local_id}_{reaction}" if local_id in self._global or ids.count(local_id) > 1 else local_id
            )
            self.elements[name], scopes[reaction][local_id] = parameter, Expr("name", text=name)
        return scopes

    def name(self, name: str) -> Expr:
        """Return what a global identifier means in a formula. A compartment with the fixed size 1 is just 1."""
        if name not in self._global:
            raise InputError(f"'{name}' is no species, parameter, compartment or reaction.")
        if name in self._references:
            return self.stoichiometry(self._references[name])
        fixed_size = self.model.getCompartment(name) is not None and name not in self.rules | self.initials
        return ONE if fixed_size and self.value(name) == 1 else Expr("name", text=self.schedule_names.get(name, name))

    def stoichiometry(self, reference: Any) -> Expr:
        """Return the stoichiometry of a reactant or a product. It is 1 if the file gives none."""
        name = reference.getId()
        if name in self.rules and self.rules[name].isRate():
            raise InputError("a stoichiometry that follows a rate rule is not supported.")
        if name in self.rules or name in self.initials:
            return self.formula(name, name not in self.rules)
        if reference.isSetStoichiometryMath():
            return self.translate(reference.getStoichiometryMath().getMath(), {})
        above = 1.0 if math.isnan(reference.getStoichiometry()) else reference.getStoichiometry()
        return divide(number(above), number(reference.getDenominator()))

    def size(self, species: Any) -> Expr:
        """Return what the amount of a species is divided by: its compartment's size for a concentration, and else 1."""
        compartment = self.model.getCompartment(species.getCompartment())
        if species.getHasOnlySubstanceUnits() or compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return ONE
        if self.value(compartment.getId()) == 0:
            raise InputError(f"{species.getId()} is a concentration in {compartment.getId()}, whose size is 0.")
        return self.name(compartment.getId())

    def _formula(self, name: str, start: bool = False) -> Expr:
        """Translate the rate law of a reaction, the rule for a variable, or with `start` its initial assignment."""
        if name in self.reactions:
            with located(f"reaction {name}"):
                law = self.reactions[name].getKineticLaw()
                return self.translate(law and law.getMath(), self._locals[name])
        with located(f"{'initial assignment' if start else 'rule'} for {name}"):
            expr = self.translate((self.initials if start else self.rules)[name].getMath(), {})
            return self.at(expr, ZERO, {}) if start else expr

    def is_computed(self, name: str) -> bool:
        """Tell whether an identifier has a formula at all times: it is a reaction or has an assignment rule."""
        return name in self.reactions or (name in self.rules and name not in self.states)

    def _dependence(self, name: str) -> tuple[bool, bool]:
        """Tell whether an identifier depends on the state, and whether it depends on time."""
        if self.is_computed(name):
            return self.depends_on_state(self.formula(name)), self.depends_on_time(self.formula(name))
        return name in self.states, name in self.scheduled

    def depends_on_state(self, expr: Expr) -> bool:
        """Tell whether `expr` depends on a state variable, directly or through rules and reactions."""
        return any(self._depends(name)[0] for name in expr.names())

    def depends_on_time(self, expr: Expr) -> bool:
        """Tell whether `expr` depends explicitly on time, directly or through rules, reactions and events."""
        return expr.holds("time") or any(self._depends(name)[1] for name in expr.names())

    def with_time_rules(self, expr: Expr) -> Expr:
        """Return `expr` with each time-dependent rule or reaction replaced by its formula."""
        if expr.op == "name" and self.is_computed(expr.text) and self.depends_on_time(expr):
            return self.with_time_rules(self.formula(expr.text))
        return expr._replace(args=tuple(map(self.with_time_rules, expr.args)))

    def at(self, expr: Expr, time: Expr, current: Mapping[str, Expr]) -> Expr:
        """Return `expr` at one `time`. `current` holds the values that events have given to parameters by then."""

        def frozen(part: Expr) -> Expr:
            if part.op == "name" and (name := self.scheduled.get(part.text)):
                return current.get(name, Expr("name", text=name))
            return time if part.op == "time" else part._replace(args=tuple(map(frozen, part.args)))

        return frozen(self.with_time_rules(expr))

    def evaluated(self, expr: Expr) -> float:
        """Return the value of `expr` at time 0."""
        return evaluate(expr, {name: self.value(name) for name in expr.names()}, 0.0)

    def _value(self, name: str) -> float:
        """Return the value of an identifier at time 0, or NaN if the file gives none."""
        name = self.scheduled.get(name, name)
        if self.is_computed(name) or name in self.initials:
            return self.evaluated(self.formula(name, not self.is_computed(name)))
        element = self.elements[name]
        if self.model.getCompartment(name) is not None:
            return element.getSize() if element.isSetSize() else 1.0
        if self.model.getSpecies(name) is None:
            return element.getValue() if element.isSetValue() else math.nan
        if element.isSetInitialAmount():
            return element.getInitialAmount() / self.evaluated(self.size(element))
        size = self.value(element.getCompartment()) if element.getCompartment() in self.elements else 1.0
        concentration = element.getInitialConcentration() if element.isSetInitialConcentration() else math.nan
        return concentration * (size if element.getHasOnlySubstanceUnits() else 1)
