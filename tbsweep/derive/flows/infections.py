"""Which terms are new infections, and the split of the equations into those and the rest.

A new infection is a gain that needs both an infected and a susceptible, and that is no transfer between infected
compartments. What is taken off such a gain again, by caution, by tracing or after a delay, is part of it. In a model
without susceptibles it is any gain from the infected that none of them loses.
"""

from collections import defaultdict
from collections.abc import Collection

from tbsweep.algebra.graph import same
from tbsweep.derive.flows.entries import Entry, divides
from tbsweep.derive.flows.matching import Match
from tbsweep.derive.flows.terms import Expansion, product
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, summands, total


def infecting(expand: Expansion, matches: list[Match], growing: set[Entry]) -> set[Entry]:
    """The entries of infected compartments that are new infections, or are taken off them."""
    system = expand.system
    infected = {system.names[i] for i in system.infected}
    own: dict[str, list[Entry]] = defaultdict(list)
    for entry in (entry for match in matches for entry in match.losses + match.gains):
        own[entry.compartment].append(entry)
    if given := system.model.new_infections:
        shapes = {n: {system.undelayed(product(t.shape)).fingerprint for t in expand(e)} for n, e in given.items()}
        gains = (gain for match in matches for gain in match.gains if match.source not in infected or gain.delays)
        return {gain for gain in gains if gain.shape.fingerprint in shapes.get(gain.compartment, ())}
    healthy = {system.names[i] for i in system.uninfected}
    received = {loss for match in matches if match.gains for loss in match.losses}
    drawn = {gain for match in matches if match.source in healthy for gain in match.gains}

    def has_susceptibles(gain: Entry) -> bool:
        return gain.has_pool or not healthy.isdisjoint(gain.involved)

    def lessens(loss: Entry, gain: Entry) -> bool:
        if loss.is_gain or not divides(gain.shape_factors, loss.shape_factors):
            return False
        if loss.parameters >= gain.parameters and (gain.parameters or loss.summand == gain.summand):
            return True
        square = ((Expr("name", text=loss.compartment), 2),)
        crowding = any(e.term.shape == square and e.parameters == loss.parameters for e in own[loss.compartment])
        return has_susceptibles(gain) and not crowding and (loss in received or loss.summand == gain.summand)

    def has_written_out_pool(gain: Entry) -> bool:
        """β·I − β·I² for β·I·(1 − I)."""
        others = (e for e in own[gain.compartment] if not same(e.shape, gain.shape))
        return any(lessens(other, gain) for other in others)

    def lessens_a_loss(gain: Entry) -> bool:
        """As g·S·I does in −(m − g)·N·I. It is taken from nobody."""
        written = summands(system.model.equations[gain.compartment])[gain.summand]
        return written.op == "neg" and gain.is_own and gain not in drawn

    possible = [
        gain
        for match in matches
        if match.source not in infected
        for gain in match.gains
        if gain.is_gain and gain.compartment in infected and not infected.isdisjoint(gain.involved)
        if not gain.is_lone_pool
    ]
    contacts = (gain for gain in possible if has_susceptibles(gain) or has_written_out_pool(gain))
    chosen = [gain for gain in contacts if not lessens_a_loss(gain) and gain not in growing] or possible
    found = {*chosen, *(loss for gain in chosen for loss in own[gain.compartment] if lessens(loss, gain))}
    passed_on = (gain for match in matches if found.intersection(match.losses) for gain in match.gains)
    return found | {gain for gain in passed_on if gain.compartment in infected}


def split_equations(
    system: System, entries: list[Entry], chosen: Collection[Entry]
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The new infections of each infected compartment that has any, and the rest of each right-hand side."""
    model = system.model
    equations = {system.names[i]: model.equations[system.names[i]] for i in system.infected}
    if model.new_infections:
        given = {name: expr for name, expr in model.new_infections.items() if name in equations}
        return given, {name: _less(system, expr, given.get(name)) for name, expr in equations.items()}
    by_summand: dict[tuple[str, int], list[Entry]] = defaultdict(list)
    for entry in entries:
        by_summand[entry.compartment, entry.summand].append(entry)
    new, rest = {}, {}
    for name, equation in equations.items():
        pieces: dict[bool, list[Expr]] = {True: [], False: []}
        for k, summand in enumerate(summands(equation)):
            parts = by_summand[name, k]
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
        if twin := next((p for p in parts if same(system.timed(p), system.timed(part))), None):
            parts.remove(twin)
        else:
            parts.append(Expr("neg", (part,)))
    return total(parts)
