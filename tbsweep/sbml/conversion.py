"""An SBML model as the sections of a model file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs.expressions import ONE, Expr, evaluate
from tbsweep.sbml.formulas import Translator, number, over, plus, times

_LONGEST_INLINE = 60  # characters of a rate law, above which it becomes a definition


class _Placed(InputError):
    """Its message already names an element."""


@contextmanager
def _in(place: str) -> Iterator[None]:
    try:
        yield
    except _Placed:
        raise
    except InputError as error:
        raise _Placed(f"{place}: {error}") from None


class Conversion:
    """A species stands for its concentration, or its amount, as it does in the file's formulas."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._translate = Translator(model, self._name, self._constant)
        self._formula = cache(self._translated)
        self.value = cache(self._value)
        self.notes: list[str] = []
        self._switches: set[str] = set()
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules()}
        self._starts = {entry.getSymbol(): entry for entry in model.getListOfInitialAssignments()}
        self._elements = {
            element.getId(): element
            for elements in (model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments())
            for element in elements
        }
        self._reactions = {reaction.getId(): reaction for reaction in model.getListOfReactions()}
        reacting = {r.getSpecies() for reaction in self._reactions.values() for r in _references(reaction)}
        self._states = [
            name
            for name, element in self._elements.items()
            if (
                self._rules[name].isRate()
                if name in self._rules
                else name in reacting and not element.getBoundaryCondition() and not element.getConstant()
            )
        ]
        self.parameters: dict[str, dict[str, Any]] = {}
        self.definitions: dict[str, Expr] = {}
        self._locals = self._local_names()
        self._refuse_structure()
        self.equations = {name: self._equation(name) for name in self._states}
        self.initial = {name: self._initial(name) for name in self._states}
        self._declare()

    def _refuse_structure(self) -> None:
        if any(rule.isAlgebraic() for rule in self._model.getListOfRules()):
            raise InputError("the model has an algebraic rule, which a model file cannot express.")
        for name, reaction in self._reactions.items():
            if reaction.isSetFast() and reaction.getFast():
                raise InputError(
                    f"reaction {name}: a fast reaction is an algebraic rule, which a model file cannot express."
                )
        for compartment in self._model.getListOfCompartments():
            if self._varies(Expr("name", text=compartment.getId())):
                raise InputError(f"compartment {compartment.getId()}: a size that changes in time is not supported.")
        if not self._states:
            raise InputError("no reaction or rate rule changes anything, so there are no equations.")

    def _local_names(self) -> dict[str, dict[str, Expr]]:
        laws = {name: r.getKineticLaw() for name, r in self._reactions.items() if r.isSetKineticLaw()}
        found = [(name, law.getParameter(k)) for name, law in laws.items() for k in range(law.getNumParameters())]
        ids = [parameter.getId() for _, parameter in found]
        scopes: dict[str, dict[str, Expr]] = {name: {} for name in self._reactions}
        for reaction, parameter in found:
            own = name = parameter.getId()
            while name in (*self._elements, *self._reactions) or (name == own and ids.count(own) > 1):
                name = f"{name}_{reaction}"
            self._elements[name], scopes[reaction][own] = parameter, Expr("name", text=name)
        return scopes

    def _name(self, name: str) -> Expr:
        if name not in self._elements and name not in self._reactions:
            raise InputError(f"'{name}' is no species, parameter, compartment or reaction.")
        fixed_size = self._model.getCompartment(name) is not None and name not in self._rules | self._starts
        return ONE if fixed_size and self.value(name) == 1 else Expr("name", text=name)

    def _translated(self, name: str, start: bool = False) -> Expr:
        """The formula of a reaction, of a rule, or with `start` of an initial assignment."""
        if name in self._reactions:
            with _in(f"reaction {name}"):
                law = self._reactions[name].getKineticLaw()
                return self._translate(law and law.getMath(), self._locals[name])
        with _in(f"{'initial assignment' if start else 'rule'} for {name}"):
            return self._translate((self._starts if start else self._rules)[name].getMath(), {})

    def _is_computed(self, name: str) -> bool:
        return name in self._reactions or (name in self._rules and name not in self._states)

    def _varies(self, expr: Expr) -> bool:
        return any(
            name in self._states or (self._is_computed(name) and self._varies(self._formula(name)))
            for name in set(expr.names())
        )

    def _evaluated(self, expr: Expr) -> float:
        return evaluate(expr, {name: self.value(name) for name in expr.names()})

    def _constant(self, expr: Expr) -> float:
        if self._varies(expr):
            raise InputError("a piecewise formula switches on the state, which a model file cannot express.")
        self._switches.update(expr.names())
        return self._evaluated(expr)

    def _value(self, name: str) -> float:
        """At the start."""
        if self._is_computed(name) or name in self._starts:
            return self._evaluated(self._formula(name, not self._is_computed(name)))
        element = self._elements[name]
        if self._model.getCompartment(name) is not None:
            return element.getSize() if element.isSetSize() else 1.0
        if self._model.getSpecies(name) is None:
            return element.getValue() if element.isSetValue() else math.nan
        size = self.value(element.getCompartment()) if element.getCompartment() in self._elements else 1.0
        if element.isSetInitialAmount():
            return element.getInitialAmount() / (1 if element.getHasOnlySubstanceUnits() else size)
        return (
            element.getInitialConcentration() * (size if element.getHasOnlySubstanceUnits() else 1)
            if element.isSetInitialConcentration()
            else math.nan
        )

    def _equation(self, name: str) -> Expr:
        if name in self._rules:
            return self._formula(name)
        species, terms = self._elements[name], []
        size = ONE if species.getHasOnlySubstanceUnits() else self._name(species.getCompartment())
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        for key, reaction in self._reactions.items():
            sides = ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts()))
            with _in(f"reaction {key}"):
                net = sum(sign * self._stoichiometry(r) for sign, side in sides for r in side if r.getSpecies() == name)
            if net:
                law = self._formula(key) if len(str(self._formula(key))) <= _LONGEST_INLINE else Expr("name", text=key)
                term = over(times(number(abs(net)), self._name(factor) if factor else ONE, law), size)
                terms.append(term if net > 0 else Expr("neg", (term,)))
        return plus(*terms)

    def _stoichiometry(self, reference: Any) -> float:
        if reference.isSetStoichiometryMath() or reference.getId() in self._rules | self._starts:
            raise InputError("a stoichiometry that is given by a formula is not supported.")
        return 1.0 if math.isnan(reference.getStoichiometry()) else float(reference.getStoichiometry())

    def _initial(self, name: str) -> Expr:
        if name in self._starts and not self._varies(self._formula(name, True)):
            return self._formula(name, True)
        if math.isnan(self.value(name)):
            self.notes.append(f"{name} has no initial value, and starts at 0.")
            return number(0)
        return number(self.value(name))

    def _declare(self) -> None:
        """Everything that the equations use becomes a parameter or a definition."""
        used = [name for expr in (*self.equations.values(), *self.initial.values()) for name in expr.names()]
        for name in used:  # grows while it is read
            if name in self._states or name in self.definitions or name in self.parameters:
                continue
            formula = (
                self._formula(name, not self._is_computed(name))
                if self._is_computed(name) or name in self._starts
                else ONE
            )
            if any(formula.names()) and (self._is_computed(name) or not self._varies(formula)):
                self.definitions[name] = formula
                used += formula.names()
            else:
                self.parameters[name] = self._parameter(name)
                if any(formula.names()):
                    self.notes.append(
                        f"{name} is computed from the initial state, and becomes a parameter with that value."
                    )
        order = [*self._elements, *self._reactions]
        self.parameters = dict(sorted(self.parameters.items(), key=lambda entry: order.index(entry[0])))
        if self._switches:
            self.notes.append(
                f"Piecewise formulas are fixed at the case that the file's {', '.join(sorted(self._switches))} selects."
            )
        kept = {*used, *self._states, *self._switches}
        if unused := [name for name in self._elements if name not in kept and self._model.getCompartment(name) is None]:
            self.notes.append(f"Left out, because no equation uses them: {', '.join(unused)}.")

    def _parameter(self, name: str) -> dict[str, Any]:
        value = self.value(name)
        if not math.isfinite(value):
            raise InputError(f"{name} has no value.")
        label = self._elements[name].getName() if name in self._elements else ""
        entry: dict[str, Any] = {"value": value} | ({"bounds": [-math.inf, math.inf]} if value < 0 else {})
        return entry | ({"description": label} if label and label != name else {})


def _references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
