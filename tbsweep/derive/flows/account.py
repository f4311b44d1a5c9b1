"""The one account of a model's flows. New infections, populations, warnings and the diagram all read from it.

It follows from the structure of the equations alone, never from a name or a description.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from tbsweep.algebra.graph import Node
from tbsweep.algebra.rounding import Rounding
from tbsweep.algebra.sparse import components
from tbsweep.derive.flows.entries import Entry, births, common_growth, entries_of, net, tallies
from tbsweep.derive.flows.infections import infecting, split_equations
from tbsweep.derive.flows.matching import Match, losses_among, matches
from tbsweep.derive.flows.terms import Expansion, Term
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, total


@dataclass(frozen=True, eq=False)
class Flow:
    """Terms of one shape. Of a birth, a production or a counter, `source` is the parent, and loses nothing."""

    kind: Kind
    source: str | None
    target: str | None
    terms: list[Term]  # their sum is the rate
    entry: Entry  # the first of those that it was read from
    is_rest: bool = False  # what is left of a loss of which only a share arrives
    # Where nothing but its size tells a share of a loss (f·k·E) from a multiple (N·δ·I): the loss less the gains, in p.
    spare: Node | None = None

    @property
    def moves(self) -> bool:
        """Whether it takes people from one compartment to another."""
        return self.kind in (Kind.INFECTION, Kind.TRANSFER) and self.source is not None and self.target is not None


class Flows:
    def __init__(self, system: System) -> None:
        self.system, self.expand = system, Expansion(system)
        self.entries = entries_of(self.expand)
        self.infected = set(system.model.infected)
        self.sinks = set(system.names) - {loss.compartment for loss in losses_among(self.entries)}
        self.tallies = tallies(self.entries, self.infected)
        people = [entry for entry in self.entries if entry.compartment not in self.tallies]
        self.born = births(people)
        growing = common_growth(people, system)
        free = self.born | growing  # these cost nobody anything
        found = matches([entry for entry in people if entry not in free], self.infected, self.sinks)
        found += [Match([], [entry]) for entry in people if entry in free]
        self._infecting = infecting(self.expand, found, growing)
        self.new_infections, self.other_terms = split_equations(system, self.entries, self._infecting)
        self._deaths: dict[str, set[int]] = defaultdict(set)
        for loss in (match.losses[0] for match in found if not match.gains and match.losses[0].parameters):
            self._deaths[loss.compartment].add(self.per_head(loss))
        self._virions = self._used_up(found)
        self._population: dict[str, int] = {}
        self._with_healthy: set[int] = set()
        for _ in range(2):  # a share is certain within a population, and a certain share can join two
            links = [(m.source or "", g.compartment) for m in found for g in m.gains if self._is_certain(m, g)]
            self.populations = components(system.names, links)
            self._population = {name: k for k, members in enumerate(self.populations) for name in members}
            self._with_healthy = {k for name, k in self._population.items() if name not in self.infected}
        self.all = [flow for match in found for flow in self._of_match(match)]
        self.all += [
            Flow(Kind.COUNTER, None, e.compartment, [e.term], e) for e in self.entries if e.compartment in self.tallies
        ]
        self.unmatched_gains = {gain for match in found if not match.losses for gain in match.gains} - self.born

    def of(self, *kinds: Kind) -> list[Flow]:
        return [flow for flow in self.all if flow.kind in kinds]

    def are_akin(self, a: str, b: str) -> bool:
        """Whether two compartments hold the same kind of being: it moves between them, or dies in both alike."""
        return self._population.get(a, a) == self._population.get(b, b) or bool(self._deaths[a] & self._deaths[b])

    def per_head(self, entry: Entry) -> int:
        """A fingerprint of the rate for each one in its own compartment, whatever the sign and the number."""
        own = self.system.undelayed(Expr("name", text=entry.compartment))
        return (entry.size / entry.term.number * entry.shape / own).fingerprint

    @cached_property
    def rates(self) -> list[tuple[Flow, Node]]:
        """Factors in p that must not be negative, each with a flow that it belongs to. Net growth has either sign."""
        system, rounding = self.system, Rounding(self.system.signed)
        signed = {name for name, parameter in system.model.parameters.items() if parameter.bounds[0] < 0}
        alike: dict[tuple[str | None, str | None, int], list[Flow]] = defaultdict(list)
        for flow in self.all:
            if flow.kind != Kind.COUNTER and not flow.is_rest and (flow.source != flow.target):
                alike[flow.source, flow.target, flow.entry.shape.fingerprint].append(flow)
        found = {}
        for flows in alike.values():
            terms = [term for flow in flows for term in flow.terms]
            signs, rate = {term.number > 0 for term in terms}, total(term.coefficient for term in terms)
            plain = len(signs) == 1 and not any(self.expand.is_difference(f) for term in terms for f, _ in term.rate)
            runs = True in signs and (flows[0].moves or plain) and signed.isdisjoint(system.parameters_in(rate))
            if runs and not rounding.is_non_negative(node := system.node(rate)):
                found[node.fingerprint] = flows[0], rounding.cleaned(node)
        return list(found.values())

    def _used_up(self, found: list[Match]) -> set[str]:
        """The infected compartments that an infection consumes without anybody falling ill into them."""
        gains = [gain for gain in self._infecting if gain.is_gain]
        shapes = {gain.shape.fingerprint for gain in gains if not gain.carriers <= self.infected}
        spread = Counter(key for keys in self._deaths.values() for key in keys)  # crowding takes from all alike
        losses = (m.losses[0] for m in found if not m.gains and m.losses[0].shape.fingerprint in shapes)
        consumed = {loss.compartment for loss in losses if loss.is_contact and spread[self.per_head(loss)] < 2}
        return consumed & self.infected - {gain.compartment for gain in gains}

    def _is_certain(self, match: Match, gain: Entry) -> bool:
        """Whether the gain is people from the match's source, at any values of the parameters."""
        if match.source is None or self._makes_virions(match, gain):
            return False
        loss = match.losses[0]
        recovers = gain.compartment in self.infected and self._population.get(gain.compartment) in self._with_healthy
        if match.is_balanced or recovers or self.are_akin(match.source, gain.compartment):
            return True
        shared = dict(loss.rate_factors)
        extra = (f for f in gain.term.rate if self.system.undelayed(f[0]).fingerprint not in shared)
        at_most = sum(-entry.term.number for entry in match.losses)
        return gain.term.number <= at_most and all(power > 0 and self._is_share(f) for f, power in extra)

    def _makes_virions(self, match: Match, gain: Entry) -> bool:
        return gain.compartment in self._virions and match.source not in self._virions

    def _is_share(self, factor: Expr) -> bool:
        if parameter := self.system.model.parameters.get(factor.text if factor.op == "name" else ""):
            return parameter.bounds[1] <= 1
        return self.expand.is_complement(factor) or (factor.op == "exp" and factor.args[0].op == "neg")

    def _of_match(self, match: Match) -> Iterator[Flow]:
        source, targets = match.source, _by_compartment(match.gains)
        if source is None:
            yield from (self._unmatched(gains) for gains in targets.values())
            return
        sources = _by_compartment(match.losses)
        if len(sources) > 1 and len(targets) == 1:
            gain = match.gains[0]
            for name, losses in sources.items():
                yield Flow(self._moving(gain), name, gain.compartment, [-e.term for e in losses], losses[0])
            return
        arriving = []
        for target, gains in targets.items():
            spare, produced = None, self._makes_virions(match, gains[0])
            if not (produced or self._is_certain(match, gains[0])):
                spare = -self.system.node(total(entry.term.coefficient for entry in match.losses + gains))
                produced = self.system.values([spare])[0] < 0
            arriving += [] if produced else gains
            if target != source:
                kind = Kind.PRODUCTION if produced and gains[0] not in self._infecting else self._moving(gains[0])
                yield Flow(kind, source, target, [gain.term for gain in gains], gains[0], spare=spare)
        if net(left := match.losses + arriving):
            kind = Kind.INFECTION if left[0] in self._infecting else Kind.DEATH
            yield Flow(kind, source, None, [-entry.term for entry in left], left[0], is_rest=bool(arriving))

    def _moving(self, gain: Entry) -> Kind:
        return Kind.INFECTION if gain in self._infecting else Kind.TRANSFER

    def _unmatched(self, gains: list[Entry]) -> Flow:
        gain, target, terms = gains[0], gains[0].compartment, [gain.term for gain in gains]
        if gain in self._infecting:
            return Flow(Kind.INFECTION, None, target, terms, gain)
        parent = target if gain.is_own else min(gain.carriers - self.tallies.keys(), default=None)
        if parent is None or gain in self.born or self.are_akin(parent, target):
            kind = Kind.COUNTER if target in self.sinks and gain not in self.born and parent != target else Kind.BIRTH
        else:
            kind = Kind.COUNTER if target in self.sinks else Kind.PRODUCTION
        return Flow(kind, parent, target, terms, gain)


def _by_compartment(entries: list[Entry]) -> dict[str, list[Entry]]:
    found = defaultdict(list)
    for entry in entries:
        found[entry.compartment].append(entry)
    return found
