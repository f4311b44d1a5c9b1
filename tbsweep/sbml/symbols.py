"""What each identifier of an SBML model stands for: its formula, its value, and what it depends on."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, ZERO, Expr, evaluate
from tbsweep.sbml.formulas import Translator, number, over


class _Placed(InputError):
    """Its message already names an element."""


@contextmanager
def placed(place: str) -> Iterator[None]:
    try:
        yield
    except _Placed:
        raise
    except InputError as error:
        raise _Placed(f"{place}: {error}") from None


def references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def states_of(model: Any) -> list[str]:
    reacting = {r.getSpecies() for reaction in model.getListOfReactions() for r in references(reaction)}
    return [
        element.getId()
        for element in (*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments())
        if (
            rule.isRate()
            if (rule := model.getRule(element.getId())) is not None
            else element.getId() in reacting and not element.getBoundaryCondition() and not element.getConstant()
        )
    ]


class Symbols:
    """A species stands for its concentration, or its amount, as it does in the file's formulas."""

    def __init__(self, model: Any, changed: Collection[str]) -> None:
        """A parameter that is `changed` by events keeps its name for its first value. Its course gets another."""
        self.model = model
        self.translate = Translator(model, self)
        self.formula, self.value, self._depends = cache(self._formula), cache(self._value), cache(self._dependence)
        self.switches: set[str] = set()
        self.rules = {rule.getVariable(): rule for rule in model.getListOfRules()}
        self.starts = {entry.getSymbol(): entry for entry in model.getListOfInitialAssignments()}
        kinds = (model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments())
        self.elements = {element.getId(): element for elements in kinds for element in elements}
        self.reactions = {reaction.getId(): reaction for reaction in model.getListOfReactions()}
        self.states = states_of(model)
        self._references = {r.getId(): r for x in self.reactions.values() for r in references(x) if r.isSetId()}
        self._global = {*self.elements, *self.reactions, *self._references}
        self._locals = self._local_names()
        self.changed = {name: self._unused(f"{name}_t") for name in changed}
        self.courses = {course: name for name, course in self.changed.items()}

    def _unused(self, name: str) -> str:
        return self._unused(f"{name}_") if name in self._global or name in self.elements else name

    def _local_names(self) -> dict[str, dict[str, Expr]]:
        laws = {name: r.getKineticLaw() for name, r in self.reactions.items() if r.isSetKineticLaw()}
        found = [(name, law.getParameter(k)) for name, law in laws.items() for k in range(law.getNumParameters())]
        ids = [parameter.getId() for _, parameter in found]
        scopes: dict[str, dict[str, Expr]] = {name: {} for name in self.reactions}
        for reaction, parameter in found:
            own = parameter.getId()
            name = self._unused(f"{own}_{reaction}" if own in self._global or ids.count(own) > 1 else own)
            self.elements[name], scopes[reaction][own] = parameter, Expr("name", text=name)
        return scopes

    def name(self, name: str) -> Expr:
        if name not in self._global:
            raise InputError(f"'{name}' is no species, parameter, compartment or reaction.")
        if name in self._references:
            return self.stoichiometry(self._references[name])
        fixed_size = self.model.getCompartment(name) is not None and name not in self.rules | self.starts
        return ONE if fixed_size and self.value(name) == 1 else Expr("name", text=self.changed.get(name, name))

    def stoichiometry(self, reference: Any) -> Expr:
        name = reference.getId()
        if name in self.rules and self.rules[name].isRate():
            raise InputError("a stoichiometry that follows a rate rule is not supported.")
        if name in self.rules or name in self.starts:
            return self.formula(name, name not in self.rules)
        if reference.isSetStoichiometryMath():
            return self.translate(reference.getStoichiometryMath().getMath(), {})
        above = 1.0 if math.isnan(reference.getStoichiometry()) else reference.getStoichiometry()
        return over(number(above), number(reference.getDenominator()))

    def size(self, species: Any) -> Expr:
        """What its amount is divided by."""
        compartment = self.model.getCompartment(species.getCompartment())
        if species.getHasOnlySubstanceUnits() or compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return ONE
        if self.value(compartment.getId()) == 0:
            raise InputError(f"{species.getId()} is a concentration in {compartment.getId()}, whose size is 0.")
        return self.name(compartment.getId())

    def _formula(self, name: str, start: bool = False) -> Expr:
        """That of a reaction, of a rule, or with `start` of an initial assignment."""
        if name in self.reactions:
            with placed(f"reaction {name}"):
                law = self.reactions[name].getKineticLaw()
                return self.translate(law and law.getMath(), self._locals[name])
        with placed(f"{'initial assignment' if start else 'rule'} for {name}"):
            expr = self.translate((self.starts if start else self.rules)[name].getMath(), {})
            return self.at(expr, ZERO, {}) if start else expr

    def is_computed(self, name: str) -> bool:
        return name in self.reactions or (name in self.rules and name not in self.states)

    def _dependence(self, name: str) -> tuple[bool, bool]:
        """On the state, and on time."""
        if self.is_computed(name):
            return self.varies(self.formula(name)), self.is_timed(self.formula(name))
        return name in self.states, name in self.courses

    def varies(self, expr: Expr) -> bool:
        return any(self._depends(name)[0] for name in expr.names())

    def is_timed(self, expr: Expr) -> bool:
        return expr.holds("time") or any(self._depends(name)[1] for name in expr.names())

    def written_out(self, expr: Expr) -> Expr:
        """With the formula of each rule that depends on time in the place of its name."""
        if expr.op == "name" and self.is_computed(expr.text) and self.is_timed(expr):
            return self.written_out(self.formula(expr.text))
        return expr._replace(args=tuple(map(self.written_out, expr.args)))

    def at(self, expr: Expr, time: Expr, current: Mapping[str, Expr]) -> Expr:
        """Its value at one time, where `current` has the parameters that events have changed until then."""

        def frozen(part: Expr) -> Expr:
            if part.op == "name" and (name := self.courses.get(part.text)):
                return current.get(name, Expr("name", text=name))
            return time if part.op == "time" else part._replace(args=tuple(map(frozen, part.args)))

        return frozen(self.written_out(expr))

    def evaluated(self, expr: Expr) -> float:
        return evaluate(expr, {name: self.value(name) for name in expr.names()}, 0.0)

    def _value(self, name: str) -> float:
        """At the start."""
        name = self.courses.get(name, name)
        if self.is_computed(name) or name in self.starts:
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
