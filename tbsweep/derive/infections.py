"""Which terms are new infections, where the model file does not say.

A new infection is a gain that needs both an infected and a susceptible, and that is no transfer between infected
compartments. What is taken off such a gain again, by caution or by tracing, say, is part of it. In a model without
susceptibles it is any gain from the infected that none of them loses.
"""

from collections import defaultdict
from dataclasses import dataclass

from tbsweep.algebra.graph import same
from tbsweep.derive.system import System
from tbsweep.derive.terms import Expansion, Term, product
from tbsweep.inputs.expressions import Expr, summands, total


@dataclass(frozen=True, eq=False)
class _Part:
    compartment: str
    summand: int  # of the equation as it is written
    term: Term
    is_gain: bool
    shape: int  # a fingerprint
    rate: frozenset[str]  # its parameters

    def extends(self, other: "_Part") -> bool:
        """Whether its shape has all the factors of the other's numerator."""
        powers = dict(self.term.shape)
        return all(powers.get(factor, 0) >= power for factor, power in other.term.shape if power > 0)

    def shares_rate(self, other: "_Part") -> bool:
        return bool(self.rate & other.rate) or self.rate == other.rate


def split_equations(system: System) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The new infections of each infected compartment that has any, and the rest of each right-hand side."""
    model = system.model
    equations = {system.names[i]: model.equations[system.names[i]] for i in system.infected}
    if model.new_infections:
        given = {name: expr for name, expr in model.new_infections.items() if name in equations}
        return given, {name: _less(system, expr, given.get(name)) for name, expr in equations.items()}
    inference = _Inference(system, split_rates=False)
    if not inference.contacts():  # a gain may hide in a net rate, as in (β − γ)·I
        inference = _Inference(system, split_rates=True)
    chosen, new, rest = inference.new_infections(), {}, {}
    for name, equation in equations.items():
        pieces: dict[bool, list[Expr]] = {True: [], False: []}
        for k, summand in enumerate(summands(equation)):
            parts = [part for part in inference.by_compartment[name] if part.summand == k]
            if len({part in chosen for part in parts}) == 1:  # as the user wrote it
                pieces[parts[0] in chosen].append(summand)
            else:
                for part in parts:
                    pieces[part in chosen].append(part.term.expr)
        rest[name] = total(pieces[False])
        if pieces[True]:
            new[name] = total(pieces[True])
    return new, rest


def _less(system: System, equation: Expr, new: Expr | None) -> Expr:
    """Terms that stand in both are struck out, so that they leave no rounding error in V."""
    parts = list(summands(equation))
    for part in summands(new) if new else ():
        if twin := next((p for p in parts if same(system.node(p), system.node(part))), None):
            parts.remove(twin)
        else:
            parts.append(Expr("neg", (part,)))
    return total(parts)


class _Inference:
    def __init__(self, system: System, *, split_rates: bool) -> None:
        self._system, self._expand = system, Expansion(system, split_rates=split_rates)
        self._infected = {system.names[i] for i in system.infected}
        self._uninfected = {system.names[i] for i in system.uninfected}
        terms = [
            (system.names[i], k, term)
            for i in system.dynamic
            for k, summand in enumerate(summands(system.model.equations[system.names[i]]))
            for term in self._expand(summand)
        ]
        values = system.values([system.node(term.coefficient) for _, _, term in terms])
        self.by_compartment: dict[str, list[_Part]] = defaultdict(list)
        self._by_shape: dict[int, list[_Part]] = defaultdict(list)
        for (name, k, term), value in zip(terms, values, strict=True):
            shape = system.node(product(term.shape)).fingerprint
            part = _Part(name, k, term, (value or term.number) > 0, shape, system.uses(term.coefficient))
            self.by_compartment[name].append(part)
            self._by_shape[shape].append(part)

    def contacts(self) -> list[_Part]:
        return [gain for gain in self._gains() if self._has_susceptibles(gain) or self._has_written_out_pool(gain)]

    def new_infections(self) -> set[_Part]:
        chosen = self.contacts() or self._gains()
        return {
            *chosen,
            *(p for gain in chosen for p in self.by_compartment[gain.compartment] if self._lessens(p, gain)),
        }

    def _gains(self) -> list[_Part]:
        gains = (part for name in self._infected for part in self.by_compartment[name] if part.is_gain)
        ill = (p for p in gains if self._system.compartments_in(product(p.term.shape)) & self._infected)
        return [part for part in ill if not self._is_transfer(part)]

    def _is_transfer(self, gain: _Part) -> bool:
        """Another infected compartment loses it, and no uninfected one does. (A cell's infection uses up a virion.)"""
        losers = {p.compartment for p in self._by_shape[gain.shape] if not p.is_gain and p.shares_rate(gain)} - {
            gain.compartment
        }
        if self._has_susceptibles(
            gain
        ):  # one that gains by this contact too only has a smaller share, as in (1 − p)·β·S·I
            losers -= {
                p.compartment for p in self._by_shape[gain.shape] if p.is_gain and p.shares_rate(gain)
            } & self._infected
        return bool(losers) and losers <= self._infected

    def _has_susceptibles(self, part: _Part) -> bool:
        above = (factor for factor, power in part.term.shape if power > 0)
        return any(self._system.compartments_in(f) & self._uninfected or self._expand.is_pool(f) for f in above)

    def _has_written_out_pool(self, gain: _Part) -> bool:
        """β·I − β·I² for β·I·(1 − I)."""
        others = self.by_compartment[gain.compartment]
        return any(
            not p.is_gain and p.shape != gain.shape and p.extends(gain) and p.rate >= gain.rate and bool(gain.rate)
            for p in others
        )

    def _lessens(self, part: _Part, gain: _Part) -> bool:
        if part.is_gain or not part.extends(gain):
            return False
        if part.rate >= gain.rate and (gain.rate or part.summand == gain.summand):
            return True
        returned = any(
            p.is_gain and p.rate == part.rate and p.compartment != part.compartment for p in self._by_shape[part.shape]
        )
        square = ((Expr("name", text=part.compartment), 2),)
        crowding = any(p.term.shape == square and p.rate == part.rate for p in self.by_compartment[part.compartment])
        return self._has_susceptibles(gain) and not crowding and (returned or part.summand == gain.summand)
