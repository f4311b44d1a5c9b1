"""Decide which terms are new infections, and split the equations for the next-generation method.

That method writes the equation of each infected compartment as new infections minus transitions (van den Driessche and
Watmough 2002). Unless the model file gives `new_infections`, these rules choose the new infections:

- A gain of an infected compartment is one if it needs both an infected and a susceptible, as β·S·I does, and is not a
  transfer between infected compartments.
- A loss that takes back part of such a gain belongs to it, as in β·S·I − q·β·S·I. This covers behaviour change, contact
  tracing and delayed outflows.
- If no gain involves susceptibles, as in I′ = b·I − γ·I, the gains count that no infected compartment loses. Of a chain
  of such gains, only the one that starts the course of infection again is counted.

An entry is one term of one equation, and a match pairs losses with the gains that come from them (matching.py).
"""

from collections.abc import Collection

from tbsweep.algebra.graph import same
from tbsweep.algebra.sparse import strong_components
from tbsweep.derive.flows.entries import Entry, by_compartment, divides
from tbsweep.derive.flows.matching import Match
from tbsweep.derive.flows.terms import Expansion, grouped, product
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, summands, total


def find_infections(expand: Expansion, matches: list[Match], growing: set[Entry]) -> tuple[set[Entry], list[Entry]]:
    """Return the entries of infected compartments that are new infections, or that reduce them.

    Also return the gains that were taken for transitions, although the equations do not show that they are.
    `growing` holds the gains that are density-dependent population growth, which only look like infections.
    """
    system = expand.system
    infected = {system.names[i] for i in system.infected}
    own = by_compartment(entry for match in matches for entry in match.losses + match.gains)
    if given := system.model.new_infections:
        bases = {n: {system.undelayed(product(t.basis)).fingerprint for t in expand(e)} for n, e in given.items()}
        gains = (gain for match in matches for gain in match.gains if match.source not in infected or gain.delays)
        return {gain for gain in gains if gain.basis.fingerprint in bases.get(gain.compartment, ())}, []
    uninfected = {system.names[i] for i in system.uninfected}
    received = {loss for match in matches if match.gains for loss in match.losses}
    drawn = {gain for match in matches if match.source in uninfected for gain in match.gains}

    def has_susceptibles(gain: Entry) -> bool:
        """Return whether a gain involves an uninfected compartment, or an implicit one such as (N − I)."""
        return gain.has_implicit or not uninfected.isdisjoint(gain.involved)

    def reduces(loss: Entry, gain: Entry) -> bool:
        """Return whether a loss takes back part of a gain, as −q·β·S·I does of β·S·I. Deaths from crowding do not."""
        if loss.is_gain or not divides(gain.basis_factors, loss.basis_factors):
            return False
        if loss.parameters >= gain.parameters and (gain.parameters or loss.summand == gain.summand):
            return True
        square = ((Expr("name", text=loss.compartment), 2),)
        crowding = any(e.term.basis == square and e.parameters == loss.parameters for e in own[loss.compartment])
        return has_susceptibles(gain) and not crowding and (loss in received or loss.summand == gain.summand)

    def has_expanded_susceptibles(gain: Entry) -> bool:
        """Return whether a gain is part of β·I·(1 − I) written as β·I − β·I²."""
        others = (e for e in own[gain.compartment] if not same(e.basis, gain.basis))
        return any(reduces(other, gain) for other in others)

    def reduces_a_loss(gain: Entry) -> bool:
        """Return whether a gain only reduces a loss and comes from no compartment, as g·S·I does in −(m − g)·N·I."""
        written = summands(system.model.equations[gain.compartment])[gain.summand]
        return written.op == "neg" and gain.is_per_capita and gain not in drawn

    from_outside = (gain for match in matches if match.source not in infected for gain in match.gains)
    into_infected = (gain for gain in from_outside if gain.is_gain and gain.compartment in infected)
    possible = [gain for gain in into_infected if not infected.isdisjoint(gain.involved) and not gain.is_implicit_flow]
    contacts = (gain for gain in possible if has_susceptibles(gain) or has_expanded_susceptibles(gain))
    chosen = [gain for gain in contacts if not reduces_a_loss(gain) and gain not in growing]
    assumed = [] if chosen else _later_stages(system.names, matches, possible)
    chosen = chosen or [gain for gain in possible if gain not in assumed]
    found = {*chosen, *(loss for gain in chosen for loss in own[gain.compartment] if reduces(loss, gain))}
    passed_on = (gain for match in matches if found.intersection(match.losses) for gain in match.gains)
    return found | {gain for gain in passed_on if gain.compartment in infected}, assumed


def _later_stages(order: list[str], matches: list[Match], gains: list[Entry]) -> list[Entry]:
    """Return those of the unmatched `gains` that continue an infection, such as k·E in I′ beside β·I − a·E in E′.

    If each step of a cycle of n stages were counted, the result would be the n-th root of R0. So in each set of
    compartments that feed each other, infection is taken to enter the first in `order` that has such a gain. Those that
    cause these gains are the infectious. Their gains are infections too where they enter a compartment that infects
    itself, or an earlier one that is not infectious, such as the latent of a second group.
    """
    position = {name: k for k, name in enumerate(order)}
    feeds: list[set[int]] = [set() for _ in order]
    for gain in [*gains, *(gain for match in matches if match.losses for gain in match.gains)]:
        for source in gain.involved:
            feeds[position[source]].add(position[gain.compartment])
    later = []
    for block in strong_components(feeds):
        members = {order[k] for k in block}
        inside = [gain for gain in gains if gain.compartment in members and gain.involved & members]
        first = min((gain.compartment for gain in inside), key=position.__getitem__, default="")
        infectious = {name for gain in inside if gain.compartment == first for name in gain.involved}
        entered = {first} | {gain.compartment for gain in inside if gain.compartment in gain.involved}
        for gain in (gain for gain in inside if gain.compartment not in infectious):
            if any(position[source] > position[gain.compartment] for source in gain.involved & infectious):
                entered.add(gain.compartment)
        infectious |= {gain.compartment for gain in inside if gain.compartment in gain.involved}
        later += [gain for gain in inside if gain.compartment not in entered or not gain.involved & infectious]
    return later


def split_equations(
    system: System, entries: list[Entry], chosen: Collection[Entry]
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Return the new infections of each infected compartment that has any, and the rest of each equation.

    `chosen` holds the entries that are new infections. It is ignored if the model file gives `new_infections`.
    """
    model = system.model
    equations = {system.names[i]: model.equations[system.names[i]] for i in system.infected}
    if model.new_infections:
        given = {name: expr for name, expr in model.new_infections.items() if name in equations}
        return given, {name: _subtract(system, expr, given.get(name)) for name, expr in equations.items()}
    by_summand = grouped(entries, lambda entry: (entry.compartment, entry.summand))
    new, rest = {}, {}
    for name, equation in equations.items():
        pieces: dict[bool, list[Expr]] = {True: [], False: []}
        for k, summand in enumerate(summands(equation)):
            parts = by_summand[name, k]
            if len({part in chosen for part in parts}) == 1:  # The summand is not split, so it stays as written.
                pieces[parts[0] in chosen].append(summand)
            else:
                for part in parts:
                    pieces[part in chosen].append(part.term.expr)
        rest[name] = total(pieces[False])
        if pieces[True]:
            new[name] = total(pieces[True])
    return new, rest


def _subtract(system: System, equation: Expr, new: Expr | None) -> Expr:
    """Return equation − new. Terms that are in both are removed, so that they leave no rounding error in V."""
    parts = list(summands(equation))
    for part in summands(new) if new else ():
        if twin := next((p for p in parts if same(system.in_time(p), system.in_time(part))), None):
            parts.remove(twin)
        else:
            parts.append(Expr("neg", (part,)))
    return total(parts)
