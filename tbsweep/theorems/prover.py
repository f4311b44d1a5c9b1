"""Decide the five theorems of a model. The search proposes, and only what the checker accepts is "proved"."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np

from tbsweep.analysis.equilibria import at_rest
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.language.expressions import ONE, evaluate
from tbsweep.model.status import Status
from tbsweep.model.theorems import STATEMENTS, THESE_VALUES, Theorem
from tbsweep.theorems import checker, witnesses, wording
from tbsweep.theorems.search import region
from tbsweep.theorems.search.budget import Budget, OutOfTime
from tbsweep.theorems.search.certificates import Attraction
from tbsweep.theorems.search.exact_states import exact_state
from tbsweep.theorems.search.facts import Facts
from tbsweep.theorems.search.fields import ParameterField, RationalField
from tbsweep.theorems.search.system import NotRational, System
from tbsweep.theorems.statement import Statement, statement_of
from tbsweep.theorems.witnesses import Flow, State

MAX_COMPARTMENTS = 60
_MAX_FOR_ALL_VALUES = 10  # compartments; beyond this, a proof of stability in symbols takes too long
_MAX_ASSUMPTION = 240  # characters; a theorem with a longer condition says less than one at the given values
_MAX_SYMBOLS = 60  # parameters; with more, every theorem is proved at the given values
_MAY_BE_MISSED = "an endemic state may be missed"
_RESTS_ON = {"boundedness": "positivity", "existence": "boundedness"}
_RESTS_ON |= {"disease_free_global": "existence", "endemic_global": "existence"}
Certificate = dict[str, Any]
Proposer = Callable[[System, Budget], Iterable[Certificate]]


class Open(Exception):
    """A theorem cannot be settled. The message is the reason."""


class Prover:
    """Decides theorems at the model's values, each within `seconds` of processor time.

    `kernel` returns the compiled model. It is called only when equilibria are needed, and may raise InputError.
    """

    def __init__(self, model: Model, kernel: Callable[[], Kernel], seconds: float) -> None:
        self._model, self._kernel, self._seconds = model, kernel, seconds
        self.theorem = cache(self._decide)

    def theorems(self) -> dict[str, Theorem | None]:
        """Return every theorem by its key. `endemic_global` is None if there is no endemic state."""
        return {key: self.theorem(key) for key in STATEMENTS}

    def _decide(self, key: str) -> Theorem | None:
        methods: dict[str, Callable[[Budget], Theorem | None]] = {
            "positivity": self._positivity,
            "boundedness": self._boundedness,
            "existence": self._existence,
            "disease_free_global": self._disease_free,
            "endemic_global": self._endemic,
        }
        try:
            if self.obstacle:
                raise Open(self.obstacle)
            # What a theorem rests on takes no time from its own budget.
            if key in _RESTS_ON:
                self.theorem(_RESTS_ON[key])
            if key.endswith("_global"):
                _ = self.states
            with (budget := Budget(self._seconds)).enforced():
                return methods[key](budget)
        except OutOfTime:
            reason = f"no proof or witness was found within the budget of {self._seconds:g} seconds"
        except (Open, NotRational) as cause:
            reason = str(cause)
        return Theorem(STATEMENTS[key], "open", reason)

    @property
    def obstacle(self) -> str:
        """Why no theorem of this model can be decided. It is empty if they can be tried."""
        if self._model.holds("lag"):
            return "the equations have a delay, which the methods do not cover"
        if self._model.holds("time"):
            return "the rates change with time or with the seasons, which the methods do not cover"
        is_large = len(self._model.equations) > MAX_COMPARTMENTS
        return f"the model has more than {MAX_COMPARTMENTS} compartments" if is_large else ""

    def _require(self, key: str) -> Certificate:
        """Return the certificate of a theorem on which another one rests."""
        theorem = self.theorem(key)
        if theorem and theorem.verdict == "proved" and theorem.certificate:
            return theorem.certificate
        is_open = theorem and theorem.verdict == "open"
        raise Open(theorem.reason if theorem and is_open else f"it rests on {key}, which is refuted")

    # The model, exactly

    @cached_property
    def statement(self) -> Statement:
        """The equations with their implicit classes, unless those can become negative and so are no classes."""
        statement = statement_of(self._model)
        if statement.implicit:
            system = System(statement, RationalField(statement.values))
            implied = range(system.n - len(system.implied), system.n)
            if any(c < 0 for i in implied for monomial, c in system.rates[i].items() if not monomial[i]):
                return statement_of(self._model, with_implicit=False)
        return statement

    def _require_all_classes(self) -> None:
        """A witness must be a state of the model, so none is sought if an implicit class had to be left out."""
        if left_out := statement_of(self._model).implicit.keys() - self.statement.implicit.keys():
            raise Open(f"the implicit class {min(left_out)} was not shown to stay non-negative")

    @cached_property
    def system(self) -> System:
        return System(self.statement, RationalField(self.statement.values))

    @cached_property
    def _symbols(self) -> ParameterField:
        """The numbers for a proof about all values. Each p in a bracket 1 − p is assumed to be a share."""
        statement = self.statement
        written = [*statement.equations.values(), *statement.definitions.values()]
        brackets = [part.args for expr in written for part in expr.walk() if part.op == "add" and part.args[0] == ONE]
        subtracted = {terms[1].args[0].text for terms in brackets if len(terms) == 2 and terms[1].op == "neg"}
        shares = [name for name, value in statement.values.items() if name in subtracted and value <= 1]
        return ParameterField(statement.values, shares)

    def _for_all_values(self, propose: Proposer, budget: Budget, *, with_counters: bool = False) -> Theorem | None:
        """Try a proof with the parameters as symbols, in a third of the time that is left."""
        if 0 < len(self.statement.values) <= _MAX_SYMBOLS:
            share = Budget(budget.left() / 3)
            # A power such as I^n is rational at some values only, and a pivot may vanish at the given ones.
            with suppress(OutOfTime, NotRational, ZeroDivisionError), share.enforced():
                return self._accepted(
                    propose(System(self.statement, self._symbols, with_counters=with_counters), share)
                )
        return None

    def _accepted(self, proposals: Iterable[Certificate]) -> Theorem | None:
        """Return the theorem of the first certificate that the checker accepts."""
        model = self.statement.to_dict()
        for certificate in proposals:
            try:
                assumptions = checker.check(model, certificate)
            except checker.Rejected:
                continue
            if all(len(text) <= _MAX_ASSUMPTION for text in assumptions):
                return wording.theorem_of(certificate | {"model": model}, assumptions)
        return None

    # The equilibria, as the kernel finds them

    @cached_property
    def states(self) -> tuple[list[State], str]:
        """The equilibria, and why the list may be incomplete. That reason is empty if it is complete."""
        try:
            kernel = self._kernel()
        except InputError as error:
            return [], f"the equilibria are unknown: {error}".rstrip(".")
        if kernel.equations.proportions:
            return [], "the population keeps growing or shrinking, so that only its proportions have equilibria"
        (equilibria, batch), states = at_rest(kernel, self._model.values), []
        for found in equilibria:
            if any(value is None and name not in self.statement.counters for name, value in found.state.items()):
                return [], "a compartment keeps growing, so that only the others have equilibria"
            values = {name: float(value) for name, value in self.statement.values.items()}
            values |= {name: value or 0.0 for name, value in found.state.items()}
            for name, expr in self.statement.implicit.items():
                values[name] = evaluate(expr, self._model.with_definitions(self._model.values) | values)
            x = np.array([values[name] for name in self.system.names[: self.system.n]])
            states.append(State(found.kind == "endemic", found.stability, x))
        status = Status(batch.status[0])
        return states, "" if batch.exhaustive[0] else status.reason if status else _MAY_BE_MISSED

    @cached_property
    def _size(self) -> float:
        """A typical size of the population: the largest ratio of a constant inflow to its compartment's loss rate."""
        system = self.system
        pairs = [(system.coefficient(rate), system.coefficient(rate, i)) for i, rate in enumerate(system.rates)]
        return max((abs(float(gain / loss)) for gain, loss in pairs if gain and loss), default=1.0)

    # The theorems

    def _positivity(self, budget: Budget) -> Theorem:
        def propose(system: System, _: Budget) -> Iterator[Certificate]:
            yield system.certificate("positivity")
            if not system.field.is_symbolic and (witness := witnesses.falling_compartment(system)):
                self._require_all_classes()
                yield system.certificate("positivity", "refuted", witness=witness)

        whole = System(self.statement, self.system.field, with_counters=True)
        if found := self._for_all_values(propose, budget, with_counters=True) or self._accepted(propose(whole, budget)):
            return found
        raise Open("a rate has a negative term where its compartment is 0, or a denominator has one")

    def _boundedness(self, budget: Budget) -> Theorem:
        def propose(system: System, budget: Budget) -> Iterator[Certificate]:
            facts = Facts(system, [], self._size, budget)
            if totals := region.bounding_totals(facts):
                yield system.certificate("boundedness", totals=totals)
            if not system.field.is_symbolic and (witness := region.growing_total(facts)):
                self._require_all_classes()
                yield system.certificate("boundedness", "refuted", witness=witness)

        self._require_positivity()
        if found := self._for_all_values(propose, budget) or self._accepted(propose(self.system, budget)):
            return found
        raise Open("no weighted total of the compartments was found to be bounded, or to grow")

    def _require_positivity(self) -> None:
        """Require it of the compartments that act on the others. A counter may well become negative."""
        if not self.statement.counters or any(
            c < 0 for i, rate in enumerate(self.system.rates) for monomial, c in rate.items() if not monomial[i]
        ):
            self._require("positivity")

    def _existence(self, budget: Budget) -> Theorem:
        def propose(system: System, _: Budget) -> Iterator[Certificate]:
            yield system.certificate("existence", totals=bounded["totals"])

        bounded = self._require("boundedness")
        general = None if bounded["scope"] == THESE_VALUES else self._for_all_values(propose, budget)
        if found := general or self._accepted(propose(self.system, budget)):
            return found
        raise Open("a denominator may reach 0")

    def _disease_free(self, budget: Budget) -> Theorem:
        states, doubt = self.states
        if not (target := next((state for state in states if not state.is_endemic), None)):
            raise Open("there is no disease-free equilibrium" if doubt in ("", _MAY_BE_MISSED) else doubt)
        return self._attraction("disease_free_global", target, budget)

    def _endemic(self, budget: Budget) -> Theorem | None:
        states, doubt = self.states
        if not (endemic := [state for state in states if state.is_endemic]):
            healthy = self.theorem("disease_free_global")
            if doubt and not (healthy and healthy.verdict == "proved"):
                raise Open(doubt if not states else "no endemic state was found, though one may exist")
            return None
        target = min(endemic, key=lambda state: (state.stability == "unstable", -np.count_nonzero(state.x)))
        if target.stability == "unstable" and doubt and not target.x.all():
            raise Open("the endemic states that were found are unstable, and another one may exist")
        return self._attraction("endemic_global", target, budget)

    def _attraction(self, key: str, target: State, budget: Budget) -> Theorem:
        flow = Flow(self.system, target.x)
        if refutation := witnesses.by_equilibria(flow, target, self.states[0]):
            return Theorem(STATEMENTS[key], "refuted", refutation[0], THESE_VALUES, witness=refutation[1])
        if flow.has_rounded_total():
            raise Open("a total is conserved only up to the rounding of the parameters")
        obstacle: Exception = Open(wording.NO_FUNCTION)
        try:  # A part of the budget is kept for the search for a witness.
            if found := self._proof(key, target, Budget(0.8 * budget.left())):
                return found
        except (Open, OutOfTime) as cause:
            obstacle = cause
        self._require_all_classes()
        self._require_positivity()  # The integration is of the logarithms.
        with suppress(OutOfTime):
            if refutation := witnesses.by_integration(flow, target, Budget(0.2 * self._seconds)):
                return Theorem(STATEMENTS[key], "refuted", refutation[0], THESE_VALUES, witness=refutation[1])
        raise obstacle

    def _proof(self, key: str, target: State, budget: Budget) -> Theorem | None:
        basis, guess, system = self._require("existence"), target.x.tolist(), self.system

        def by_extinction(system: System, budget: Budget) -> Iterator[Certificate]:
            return Attraction(key, guess, basis["totals"], budget).by_extinction(system)

        if not target.is_endemic and (found := self._accepted(by_extinction(system, budget))):
            is_small = basis["scope"] != THESE_VALUES and system.n <= _MAX_FOR_ALL_VALUES
            # A certificate holds a conserved total as a number, so that total must not move with the parameters.
            starts = (*self._model.initial.values(), *self._model.disease_free.values())
            if len(system.planes(guess)) > len(system.implied) and any(name for x in starts for name in x.names()):
                return found
            if self._kernel().after_moves:  # The theorem would say "R0 < 1" of another R0 than the model's.
                return found
            return (self._for_all_values(by_extinction, budget) if is_small else None) or found
        if not (exact := exact_state(system, guess, budget)):
            raise Open("the state could not be written exactly, as a root of a polynomial of degree 4 or less")
        search = Attraction(key, guess, basis["totals"], budget)
        return self._accepted(search.by_lyapunov(System(self.statement, exact[0]), exact[1]))
