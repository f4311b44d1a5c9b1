"""An SBML model as the sections of a model file."""

import math
from collections.abc import Iterator
from typing import Any

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, Expr
from tbsweep.sbml.events import Inexpressible, schedules
from tbsweep.sbml.formulas import number, over, plus, times
from tbsweep.sbml.symbols import Symbols, placed, states_of

_LONGEST_INLINE = 60  # characters of a rate law, above which it becomes a definition


class Conversion:
    def __init__(self, model: Any) -> None:
        self._model = model
        self.notes: list[str] = []
        self._refuse_structure()
        self._symbols, self._courses = self._with_events()
        for compartment in model.getListOfCompartments():
            size = Expr("name", text=compartment.getId())
            if self._symbols.varies(size) or self._symbols.is_timed(size):
                raise InputError(f"compartment {compartment.getId()}: a size that changes in time is not supported.")
        self.parameters: dict[str, dict[str, Any]] = {}  # NaN for a value that the file lacks
        self.definitions: dict[str, Expr] = {}
        self.equations = {name: self._equation(name) for name in self._symbols.states}
        self.initial = {name: self._initial(name) for name in self._symbols.states}
        self._note_what_changed(self._declare())
        self.renamed = self._new_names()

    def _refuse_structure(self) -> None:
        if any(rule.isAlgebraic() for rule in self._model.getListOfRules()):
            raise InputError("the model has an algebraic rule, which a model file cannot express.")
        for reaction in self._model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                cause = "a fast reaction is an algebraic rule, which a model file cannot express."
                raise InputError(f"reaction {reaction.getId()}: {cause}")
        if not states_of(self._model):
            raise InputError("no reaction or rate rule changes anything, so there are no equations.")

    def _with_events(self) -> tuple[Symbols, dict[str, Expr]]:
        """What a formula means depends on which events are kept, so leaving one out starts anew."""
        model, events = self._model, list(self._model.getListOfEvents())
        elements = (*model.getListOfParameters(), *model.getListOfSpecies())
        settable = {e.getId() for e in elements if model.getRule(e.getId()) is None} - set(states_of(model))
        targets = [[assignment.getVariable() for assignment in e.getListOfEventAssignments()] for e in events]
        kept = [k for k, names in enumerate(targets) if settable.issuperset(names)]
        while True:
            symbols = Symbols(model, dict.fromkeys(name for k in kept for name in targets[k]))
            try:
                courses = schedules([events[k] for k in kept], symbols)
                break
            except Inexpressible as event:
                del kept[event.position]
        if left_out := [e.getName() or e.getId() or "unnamed" for k, e in enumerate(events) if k not in kept]:
            self.notes.append(
                "Events are left out unless they only change parameters at set times, so the model keeps the values "
                f"that hold before these: {', '.join(left_out)}."
            )
        return symbols, {symbols.changed[name]: course for name, course in courses.items()}

    def _equation(self, name: str) -> Expr:
        symbols = self._symbols
        if name in symbols.rules:
            return symbols.formula(name)
        species, terms = symbols.elements[name], []
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        for key, reaction in symbols.reactions.items():
            with placed(f"reaction {key}"):
                shares = list(self._shares(reaction, name))
            for sign, share in shares:
                law = (
                    symbols.formula(key)
                    if len(str(symbols.formula(key))) <= _LONGEST_INLINE
                    else Expr("name", text=key)
                )
                term = over(times(share, symbols.name(factor) if factor else ONE, law), symbols.size(species))
                terms.append(term if sign > 0 else Expr("neg", (term,)))
        return plus(*terms)

    def _shares(self, reaction: Any, species: str) -> Iterator[tuple[float, Expr]]:
        """The signs and stoichiometries of a species in a reaction, with the plain numbers among them added up."""
        net = 0.0
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for share in (self._symbols.stoichiometry(r) for r in side if r.getSpecies() == species):
                if share.op == "number":
                    net += sign * float(share.text)
                else:
                    yield sign, share
        if net:
            yield net, number(float(f"{abs(net):.15g}"))

    def _initial(self, name: str) -> Expr:
        symbols = self._symbols
        if name in symbols.starts and not symbols.varies(symbols.formula(name, True)):
            return symbols.formula(name, True)
        if math.isnan(symbols.value(name)):
            self.notes.append(f"{name} has no initial value, and starts at 0.")
            return number(0)
        return number(symbols.value(name))

    def _declare(self) -> set[str]:
        """Everything that the equations use becomes a parameter or a definition. Returns those names."""
        symbols = self._symbols
        used = [name for expr in (*self.equations.values(), *self.initial.values()) for name in expr.names()]
        fixed = []
        for name in used:  # grows while it is read
            if name in symbols.states or name in self.definitions or name in self.parameters:
                continue
            computed = symbols.is_computed(name)
            formula = symbols.formula(name, not computed) if computed or name in symbols.starts else ONE
            formula = self._courses.get(name, formula)
            if formula.holds("name", "time") and (computed or not symbols.varies(formula)):
                self.definitions[name] = formula
                used += formula.names()
            else:
                self.parameters[name] = self._parameter(name)
                fixed += [name] * formula.holds("name")
        if fixed:
            self.notes.append(
                f"Computed from the initial state, and now parameters of those values: {', '.join(fixed)}."
            )
        order = [*symbols.elements, *symbols.reactions]
        self.parameters = dict(sorted(self.parameters.items(), key=lambda entry: order.index(entry[0])))
        return set(used)

    def _note_what_changed(self, used: set[str]) -> None:
        symbols = self._symbols
        if courses := [course for course in self._courses if course in self.definitions]:
            self.notes.append(
                f"Events change {', '.join(symbols.courses[course] for course in courses)}. Each has its first value, "
                f"and its course is a definition such as {courses[0]}, which assumes that the events keep their order."
            )
        if symbols.switches:
            switches = ", ".join(sorted(symbols.switches))
            self.notes.append(f"Piecewise formulas are fixed at the case that the file's {switches} selects.")
        kept = {*used, *symbols.states, *symbols.switches}
        if unused := [n for n in symbols.elements if n not in kept and self._model.getCompartment(n) is None]:
            self.notes.append(f"Left out, because no equation uses them: {', '.join(unused)}.")

    def _parameter(self, name: str) -> dict[str, Any]:
        value = self._symbols.value(name)
        label = self._symbols.elements[name].getName() if name in self._symbols.elements else ""
        entry: dict[str, Any] = {"value": value if math.isfinite(value) else math.nan}
        entry |= {"bounds": [-math.inf, math.inf]} if value < 0 else {}
        return entry | ({"description": label} if label and label != name else {})

    def _new_names(self) -> dict[str, str]:
        """For the identifiers that are too long, or that would hide the time or a function that the model uses."""
        exprs = (*self.equations.values(), *self.definitions.values(), *self.initial.values())
        hidden = {"t" if node.op == "time" else node.op for expr in exprs for node in expr.walk()}
        hidden = hidden & {"t", "step", "sin", "cos", "tanh", "abs"} | ({"stability"} & set(self.equations))
        taken, renamed = [*self.equations, *self.definitions, *self.parameters], {}
        for name in [name for name in taken if name in hidden or len(name) > limits.NAME_LENGTH]:
            half = limits.NAME_LENGTH // 2 - 4
            stem = name if name in hidden else f"{name[:half]}_{name[-half:]}"
            candidates = (stem + f"_{k}" * (k > 0) for k in range(len(taken) + 1))
            renamed[name] = next(new for new in candidates if new not in taken)
            taken.append(renamed[name])
            self.notes.append(f"{name} is renamed {renamed[name]}.")
        return renamed
