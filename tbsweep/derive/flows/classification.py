"""Classify the terms of a model's equations as flows: infections, transfers, births, deaths, production and counters.

The new infections, the populations, the warnings and the flow diagram all use this one classification. It depends on
the structure of the equations, and never on a name or a description. The steps are:

- Set aside the terms that move nobody: births, density-dependent growth, and the equation of a total (totals.py).
- Match each remaining gain with the loss that it comes from (matching.py), and find the new infections (infections.py).
- Group the compartments into populations, such as hosts and vectors, between which no individuals move.
- Turn each match into flows. A loss without a gain is a death. A gain without a loss is a birth, a production or a
  counter.

An entry is one term of one equation (entries.py). Its basis function is its factor that depends on the compartments.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from tbsweep.algebra.graph import Node
from tbsweep.algebra.rounding import Rounding
from tbsweep.algebra.sparse import components
from tbsweep.derive.flows.entries import Entry, by_compartment, divides, entries_of, has_net_rate
from tbsweep.derive.flows.infections import find_infections, split_equations
from tbsweep.derive.flows.matching import Match, losses_among, matches
from tbsweep.derive.flows.terms import Expansion, Term, grouped
from tbsweep.derive.flows.totals import total_variables
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, total


@dataclass(frozen=True, eq=False)
class Flow:
    """A flow from `source` to `target`, made of terms with one basis function. None means outside the model.

    The source of a birth, a production or a counter is the compartment that causes it, and loses nothing.
    """

    kind: Kind
    source: str | None
    target: str | None
    terms: list[Term]  # their sum is the size of the flow
    entry: Entry  # the first entry that the flow was built from
    is_residual: bool = False  # whether this is the part of a loss that arrives nowhere, such as (1 − f)·k·E
    # The loss rate minus the gain rates, as a function of the parameters. It is set only if nothing but its sign tells
    # a fraction of a loss (f·k·E) from a multiple of it (n·δ·I, the virions from a dying cell).
    margin: Node | None = None

    @property
    def coefficient(self) -> Expr:
        """The flow divided by its basis function, as an expression in the parameters."""
        return total(term.coefficient for term in self.terms)

    @property
    def moves(self) -> bool:
        """Whether the flow takes individuals from one compartment to another."""
        return self.kind in (Kind.INFECTION, Kind.TRANSFER) and self.source is not None and self.target is not None


class Flows:
    """All flows of a model, and what was inferred in finding them.

    - `all` lists the flows, and `entries` the terms that they were built from.
    - `new_infections` and `other_terms` split the equation of each infected compartment.
    - `populations` lists the groups of compartments between which individuals move.
    - `sinks` holds the compartments that have no losses, and `total_variables` the totals with their own equation.
    - `births` holds the entries that are certainly births, and `unmatched_gains` the other gains that match no loss.
    - `assumed_transitions` holds the gains that were not counted as new infections, although they could be.
    """

    def __init__(self, system: System) -> None:
        self.system, self.expand = system, Expansion(system)
        self.entries = entries_of(self.expand)
        self.infected = set(system.model.infected)
        self.sinks = set(system.names) - {loss.compartment for loss in losses_among(self.entries)}
        self.total_variables = total_variables(self.expand, self.entries)
        of_individuals = [entry for entry in self.entries if entry.compartment not in self.total_variables]
        self.births = _births(of_individuals)
        growing = _density_growth(of_individuals, system)
        free = self.births | growing  # These gains are taken from no compartment.
        found = matches([entry for entry in of_individuals if entry not in free], self.infected, self.sinks)
        found += [Match([], [entry]) for entry in of_individuals if entry in free]
        self._infections, self.assumed_transitions = find_infections(self.expand, found, growing)
        self.new_infections, self.other_terms = split_equations(system, self.entries, self._infections)
        self._deaths: dict[str, set[int]] = defaultdict(set)
        for loss in (match.losses[0] for match in found if not match.gains and match.losses[0].parameters):
            self._deaths[loss.compartment].add(self.per_capita_key(loss))
        self._free_pathogen = self._find_free_pathogen(found)
        self._forget_killing(found)
        self._population: dict[str, int] = {}
        self._with_uninfected: set[int] = set()
        # A gain within one population is a transfer, and a transfer can join two populations. Hence two passes.
        for _ in range(2):
            links = [(m.source or "", g.compartment) for m in found for g in m.gains if self._is_transfer(m, g)]
            self.populations = components(system.names, links)
            self._population = {name: k for k, members in enumerate(self.populations) for name in members}
            self._with_uninfected = {k for name, k in self._population.items() if name not in self.infected}
        self.all = [flow for match in found for flow in self._flows_of_match(match)]
        of_totals = (entry for entry in self.entries if entry.compartment in self.total_variables)
        self.all += [Flow(Kind.COUNTER, None, entry.compartment, [entry.term], entry) for entry in of_totals]
        self.unmatched_gains = {gain for match in found if not match.losses for gain in match.gains} - self.births

    def of(self, *kinds: Kind) -> list[Flow]:
        """Return the flows of these kinds."""
        return [flow for flow in self.all if flow.kind in kinds]

    def same_species(self, a: str, b: str) -> bool:
        """Return whether two compartments hold the same species: they are in one population, or share a death rate."""
        return self._population.get(a, a) == self._population.get(b, b) or bool(self._deaths[a] & self._deaths[b])

    def names_susceptibles(self, infection: Entry) -> bool:
        """Return whether an infection is proportional to an uninfected compartment that should lose it.

        A total is no such compartment. Nor is any other, if a factor such as 1 − e − i stands for the susceptibles.
        """
        if any(n > 0 and self.expand.is_rest_beside(f, infection.compartment) for f, n in infection.term.basis):
            return False
        return bool(infection.reactants - self.infected - self.total_variables.keys())

    @cached_property
    def implied_susceptibles(self) -> dict[Expr, set[str]]:
        """Each difference that stands for susceptibles without an equation, as N − V − I, and what it subtracts."""
        gains = (gain for gain in self.entries if gain.is_gain and gain in self._infections)
        unnamed = (gain for gain in gains if gain.reactants <= self.infected | self.total_variables.keys())
        found = (factor for gain in unnamed for factor in self.remainders_in(gain, [gain.compartment]))
        return {factor: self.expand.subtracted_in(factor) for factor in found}

    def remainders_in(self, entry: Entry, beside: Collection[str]) -> list[Expr]:
        """Return the factors of an entry that are what remains of a population beside one of these compartments."""
        factors = (factor for factor, power in entry.term.basis if power > 0 and entry.has_implicit)
        return [factor for factor in factors if any(self.expand.is_rest_beside(factor, name) for name in beside)]

    @cached_property
    def implied_links(self) -> list[tuple[str, str]]:
        """Pairs of compartments that are subtracted in the same such difference, and so are of one population."""
        return [(min(names), name) for names in self.implied_susceptibles.values() for name in sorted(names)]

    def is_shared_death(self, loss: Entry) -> bool:
        """Return whether the infected are lost at the same per-capita rate, which makes it a natural death rate."""
        return any(self.per_capita_key(loss) in self._deaths[name] for name in self.infected)

    def per_capita_key(self, entry: Entry) -> int:
        """Return a fingerprint of an entry divided by its own compartment, ignoring its sign and number.

        So −μ·S in S′ and −μ·I in I′ have the same key.
        """
        own = self.system.undelayed(Expr("name", text=entry.compartment))
        return (entry.coefficient / entry.term.number * entry.basis / own).fingerprint

    @cached_property
    def rates(self) -> list[tuple[Flow, Node]]:
        """The coefficients that must not be negative but could be, such as (1 − p)·k, each with one of its flows.

        Each is a function of the parameters. A net growth rate such as b − d may have either sign, and is left out.
        """
        system, rounding = self.system, Rounding(self.system.signed)
        signed = {name for name, parameter in system.model.parameters.items() if parameter.bounds[0] < 0}
        directed = (f for f in self.all if f.kind != Kind.COUNTER and not f.is_residual and f.source != f.target)
        alike = grouped(directed, lambda flow: (flow.source, flow.target, flow.entry.basis.fingerprint))
        found = {}
        for flows in alike.values():
            terms = [term for flow in flows for term in flow.terms]
            signs, rate = {term.number > 0 for term in terms}, total(term.coefficient for term in terms)
            has_difference = any(self.expand.is_difference(f) for term in terms for f, _ in term.rate)
            is_net_growth = not flows[0].moves and (len(signs) > 1 or has_difference)
            is_directed = True in signs and not is_net_growth and signed.isdisjoint(system.parameters_in(rate))
            if is_directed and not rounding.is_non_negative(node := system.at_start(rate)):
                found[node.fingerprint] = flows[0], rounding.cleaned(node)
        return list(found.values())

    def _find_free_pathogen(self, found: list[Match]) -> set[str]:
        """Return the infected compartments that infection uses up but never adds to, as V in V′ = … − β·T·V."""
        gains = [gain for gain in self._infections if gain.is_gain]
        bases = {gain.basis.fingerprint for gain in gains if not gain.reactants <= self.infected}
        # Crowding affects several compartments.
        spread = Counter(key for keys in self._deaths.values() for key in keys)
        losses = (m.losses[0] for m in found if not m.gains and m.losses[0].basis.fingerprint in bases)
        consumed = {loss.compartment for loss in losses if loss.is_contact and spread[self.per_capita_key(loss)] < 2}
        return consumed & self.infected - {gain.compartment for gain in gains}

    def _forget_killing(self, found: list[Match]) -> None:
        """Drop the death rates that are due to another species, because a killer may remove cells and virions alike."""
        for loss in (match.losses[0] for match in found if not match.gains and match.losses[0].is_contact):
            key = self.per_capita_key(loss)
            if any(key not in self._deaths[name] for name in loss.reactants - self.total_variables.keys()):
                self._deaths[loss.compartment].discard(key)

    def _is_transfer(self, match: Match, gain: Entry) -> bool:
        """Return whether a gain consists of individuals from the match's source, at all parameter values.

        It does if the match balances, if both compartments are of one species, if the gain enters an infected
        compartment of a population that has uninfected members, or if it is the loss times proportions, as in (1 −
        p)·k·E.
        """
        if match.source is None or self._produces_pathogen(match, gain):
            return False
        loss = match.losses[0]
        recovers = gain.compartment in self.infected and self._population.get(gain.compartment) in self._with_uninfected
        if match.is_balanced or recovers or self.same_species(match.source, gain.compartment):
            return True
        shared = dict(loss.rate_factors)
        extra = (f for f in gain.term.rate if self.system.undelayed(f[0]).fingerprint not in shared)
        at_most = sum(-entry.term.number for entry in match.losses)
        return gain.term.number <= at_most and all(power > 0 and self.expand.is_proportion(f) for f, power in extra)

    def _produces_pathogen(self, match: Match, gain: Entry) -> bool:
        """Return whether a gain is free pathogen that comes from a host compartment."""
        return gain.compartment in self._free_pathogen and match.source not in self._free_pathogen

    def _flows_of_match(self, match: Match) -> Iterator[Flow]:
        """Yield the flows of a match: one to each target, and one for any part of the loss that arrives nowhere.

        A gain that exceeds its loss at the model's parameter values, as n·δ·I does with n > 1, is production.
        """
        source, targets = match.source, by_compartment(match.gains)
        if source is None:
            yield from (self._flow_of_unmatched(gains) for gains in targets.values())
            return
        sources = by_compartment(match.losses)
        if len(sources) > 1 and len(targets) == 1:
            gain = match.gains[0]
            for name, losses in sources.items():
                yield Flow(self._kind_of_gain(gain), name, gain.compartment, [-e.term for e in losses], losses[0])
            return
        arriving = []
        for target, gains in targets.items():
            margin, produced = None, self._produces_pathogen(match, gains[0])
            if not (produced or self._is_transfer(match, gains[0])):
                margin = -self.system.at_start(total(entry.term.coefficient for entry in match.losses + gains))
                produced = self.system.evaluate([margin])[0] < 0
            arriving += [] if produced else gains
            if target != source:
                is_production = produced and gains[0] not in self._infections
                kind = Kind.PRODUCTION if is_production else self._kind_of_gain(gains[0])
                yield Flow(kind, source, target, [gain.term for gain in gains], gains[0], margin=margin)
        if has_net_rate(left := match.losses + arriving):
            kind = Kind.INFECTION if left[0] in self._infections else Kind.DEATH
            yield Flow(kind, source, None, [-entry.term for entry in left], left[0], is_residual=bool(arriving))

    def _kind_of_gain(self, gain: Entry) -> Kind:
        """Return the kind of a flow that moves individuals: an infection or a transfer."""
        return Kind.INFECTION if gain in self._infections else Kind.TRANSFER

    def _flow_of_unmatched(self, gains: list[Entry]) -> Flow:
        """Return the flow of gains that match no loss.

        It is an infection if it was found to be one. Otherwise it is a birth if it comes from outside or from the same
        species (Λ, b·N), production if it comes from another species (α·I in W′), and a counter if it accumulates in a
        sink.
        """
        gain, target, terms = gains[0], gains[0].compartment, [gain.term for gain in gains]
        if gain in self._infections:
            return Flow(Kind.INFECTION, None, target, terms, gain)
        parent = target if gain.is_per_capita else min(gain.reactants - self.total_variables.keys(), default=None)
        if parent is None or gain in self.births or self.same_species(parent, target):
            kind = Kind.COUNTER if target in self.sinks and gain not in self.births and parent != target else Kind.BIRTH
        else:
            kind = Kind.COUNTER if target in self.sinks else Kind.PRODUCTION
        return Flow(kind, parent, target, terms, gain)


def _density_growth(entries: list[Entry], system: System) -> set[Entry]:
    """Return the gains of the infected that are density-dependent growth, such as ν·(1 − N/K)·I.

    They involve susceptibles only because N does. They are recognized by the susceptibles having the same per capita
    gain. The spread of a resident strain or of a behaviour is not such growth.
    """
    infected = {system.names[i] for i in system.infected}
    own = [entry for entry in entries if entry.is_per_capita]
    hosts = {e.compartment for e in own if not e.is_gain and e.is_contact and e.involved & infected}
    gains = (e for e in own if e.is_gain and (e.is_contact or e.has_implicit) and e.rate_factors)
    alike = grouped(gains, lambda e: (e.basis / system.x[system.index[e.compartment]]).fingerprint)
    found: set[Entry] = set()
    for group in alike.values():
        rates = {e.rate_factors for e in group if e.compartment in hosts - infected and len(e.reactants) == 1}
        of_infected = (entry for entry in group if entry.compartment in infected)
        found.update(entry for entry in of_infected if any(divides(rate, entry.rate_factors) for rate in rates))
    return found


def _births(entries: list[Entry]) -> set[Entry]:
    """Return the gains that are births.

    A compartment that gains at one rate both from itself and from others, as in S′ = μ·N − …, has births. A gain at a
    fraction of that rate, such as p·μ·N in V′, is a birth too. Births take nobody from the parents' compartments, even
    if these have deaths at the same rate.
    """
    linear = [entry for entry in entries if entry.is_gain and len(entry.reactants) == 1 and not entry.is_contact]
    by_summand = grouped(linear, lambda entry: (entry.compartment, entry.summand))
    by_rate = grouped(linear, lambda entry: (entry.compartment, entry.coefficient.fingerprint))
    groups = (*by_summand.values(), *by_rate.values())
    found = {e for group in groups if {e.is_per_capita for e in group} == {True, False} for e in group}
    rates = {entry.rate_factors for entry in found if entry.is_per_capita and entry.rate_factors}
    moving = {(e.basis.fingerprint, e.rate_factors) for e in entries if not e.is_gain and e.rate_factors not in rates}
    others = (entry for entry in linear if (entry.basis.fingerprint, entry.rate_factors) not in moving)
    return found | {entry for entry in others if any(divides(rate, entry.rate_factors) for rate in rates)}
