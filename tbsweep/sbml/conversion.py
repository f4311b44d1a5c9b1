"""Convert a libSBML model to the equations, definitions, parameters and initial state of a model file.

The equation of a species is the sum over the reactions of its stoichiometry times the rate law, divided by the size of
its compartment if the species is a concentration. A rate rule is an equation as it is, and an assignment rule becomes a
definition.
"""

import math
from collections.abc import Iterator
from typing import Any

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, Expr
from tbsweep.sbml.events import UnsupportedEvent, schedules
from tbsweep.sbml.formulas import divide, number, plus, times
from tbsweep.sbml.symbols import Symbols, located, states_of

_MAX_INLINE_LENGTH = 60  # A rate law with more characters becomes a definition, so that equations stay readable.


class Conversion:
    """The converted sections of one model, with SBML's identifiers as names.

    `renamed` gives new names for the identifiers that a model file cannot use, and `notes` tells the user what was
    changed or left out. `caveats` are the differences from the SBML model that every result must mention.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self.notes: list[str] = []
        self.caveats: list[str] = []
        self._refuse_structure()
        self._symbols, self._schedules = self._with_events()
        for compartment in model.getListOfCompartments():
            size = Expr("name", text=compartment.getId())
            if self._symbols.depends_on_state(size) or self._symbols.depends_on_time(size):
                raise InputError(f"compartment {compartment.getId()}: a size that changes in time is not supported.")
        self.parameters: dict[str, dict[str, Any]] = {}  # NaN for a value that the file lacks
        self.definitions: dict[str, Expr] = {}
        self.equations = {name: self._equation(name) for name in self._symbols.states}
        self.initial = {name: self._initial(name) for name in self._symbols.states}
        self._note_what_changed(self._declare())
        self.renamed = self._new_names()

    def _refuse_structure(self) -> None:
        """Refuse a model that is not a system of ordinary differential equations."""
        if any(rule.isAlgebraic() for rule in self._model.getListOfRules()):
            raise InputError("the model has an algebraic rule, which a model file cannot express.")
        for reaction in self._model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                cause = "a fast reaction is an algebraic rule, which a model file cannot express."
                raise InputError(f"reaction {reaction.getId()}: {cause}")
        if not states_of(self._model):
            raise InputError("no reaction or rate rule changes anything, so there are no equations.")

    def _with_events(self) -> tuple[Symbols, dict[str, Expr]]:
        """Return the symbol table, and the schedules of the events that can be converted, by their new names.

        The meaning of a formula depends on which events are kept, so the work restarts whenever one is left out.
        """
        model, events = self._model, list(self._model.getListOfEvents())
        elements = (*model.getListOfParameters(), *model.getListOfSpecies())
        settable = {e.getId() for e in elements if model.getRule(e.getId()) is None} - set(states_of(model))
        targets = [[assignment.getVariable() for assignment in e.getListOfEventAssignments()] for e in events]
        kept = [k for k, names in enumerate(targets) if settable.issuperset(names)]
        while True:
            symbols = Symbols(model, dict.fromkeys(name for k in kept for name in targets[k]))
            try:
                by_parameter = schedules([events[k] for k in kept], symbols)
                break
            except UnsupportedEvent as event:
                del kept[event.position]
        if left_out := [e.getName() or e.getId() or "unnamed" for k, e in enumerate(events) if k not in kept]:
            self.caveats.append(
                "Events are left out unless they only change parameters at set times. A trajectory differs from that "
                f"of the SBML file as soon as one of these would fire: {', '.join(left_out)}."
            )
        return symbols, {symbols.schedule_names[name]: schedule for name, schedule in by_parameter.items()}

    def _equation(self, name: str) -> Expr:
        """Return the time derivative of one state variable."""
        symbols = self._symbols
        if name in symbols.rules:
            return symbols.formula(name)
        species, terms = symbols.elements[name], []
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        for key, reaction in symbols.reactions.items():
            with located(f"reaction {key}"):
                stoichiometries = list(self._stoichiometries(reaction, name))
            for sign, stoichiometry in stoichiometries:
                law = symbols.formula(key)
                if len(str(law)) > _MAX_INLINE_LENGTH:
                    law = Expr("name", text=key)
                term = divide(times(stoichiometry, symbols.name(factor) if factor else ONE, law), symbols.size(species))
                terms.append(term if sign > 0 else Expr("neg", (term,)))
        return plus(*terms)

    def _stoichiometries(self, reaction: Any, species: str) -> Iterator[tuple[float, Expr]]:
        """Yield the signs and stoichiometries of a species in a reaction. Those that are numbers are added up."""
        net = 0.0
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for stoichiometry in (self._symbols.stoichiometry(r) for r in side if r.getSpecies() == species):
                if stoichiometry.op == "number":
                    net += sign * float(stoichiometry.text)
                else:
                    yield sign, stoichiometry
        if net:
            yield net, number(float(f"{abs(net):.15g}"))

    def _initial(self, name: str) -> Expr:
        """Return the initial value of a state variable, as a formula if it depends on parameters alone."""
        symbols = self._symbols
        if name in symbols.initials and not symbols.depends_on_state(symbols.formula(name, True)):
            return symbols.formula(name, True)
        if math.isnan(symbols.value(name)):
            self.notes.append(f"{name} has no initial value, and starts at 0.")
            return number(0)
        return number(symbols.value(name))

    def _declare(self) -> set[str]:
        """Make each identifier that the equations use a parameter or a definition, and return all that are used."""
        symbols = self._symbols
        used = [name for expr in (*self.equations.values(), *self.initial.values()) for name in expr.names()]
        fixed = []
        for name in used:  # This is a work list: each new definition appends the names that it uses.
            if name in symbols.states or name in self.definitions or name in self.parameters:
                continue
            computed = symbols.is_computed(name)
            formula = symbols.formula(name, not computed) if computed or name in symbols.initials else ONE
            formula = self._schedules.get(name, formula)
            if formula.holds("name", "time") and (computed or not symbols.depends_on_state(formula)):
                self.definitions[name] = formula
                used += formula.names()
            else:
                self.parameters[name] = self._parameter(name)
                fixed += [name] * formula.holds("name")
        if fixed:
            listed = ", ".join(fixed)
            self.notes.append(f"Computed from the initial state, and now parameters of those values: {listed}.")
        order = [*symbols.elements, *symbols.reactions]
        self.parameters = dict(sorted(self.parameters.items(), key=lambda entry: order.index(entry[0])))
        return set(used)

    def _note_what_changed(self, used: set[str]) -> None:
        """Add notes on the events, on the piecewise formulas that were decided, and on what is not `used`."""
        symbols = self._symbols
        if names := [name for name in self._schedules if name in self.definitions]:
            self.notes.append(
                f"Events change {', '.join(symbols.scheduled[name] for name in names)}. Each keeps its first value. "
                f"Over time it is a definition such as {names[0]}, which assumes that the events keep their order."
            )
        if symbols.selectors:
            selectors = ", ".join(sorted(symbols.selectors))
            self.notes.append(f"Piecewise formulas are fixed at the case that the file's {selectors} selects.")
        kept = {*used, *symbols.states, *symbols.selectors}
        if unused := [n for n in symbols.elements if n not in kept and self._model.getCompartment(n) is None]:
            self.notes.append(f"Left out, because no equation uses them: {', '.join(unused)}.")

    def _parameter(self, name: str) -> dict[str, Any]:
        """Return the entry of a parameter. A negative one needs bounds, because the default ones start at 0."""
        value = self._symbols.value(name)
        label = self._symbols.elements[name].getName() if name in self._symbols.elements else ""
        entry: dict[str, Any] = {"value": value if math.isfinite(value) else math.nan}
        entry |= {"bounds": [-math.inf, math.inf]} if value < 0 else {}
        return entry | ({"description": label} if label and label != name else {})

    def _new_names(self) -> dict[str, str]:
        """Choose names for the identifiers that are too long, or that would hide t, a function or a result column."""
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
