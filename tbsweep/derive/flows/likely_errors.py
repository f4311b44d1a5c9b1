"""Flows that look like a slip in the equations.

Any gain may be a birth and any loss a death, so a flow is named only where something else in the model speaks against
that. Each method of `Slips` is one kind of evidence.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from tbsweep.derive.flows.account import Flow, Flows
from tbsweep.derive.flows.entries import Monomial
from tbsweep.derive.flows.terms import plain
from tbsweep.derive.printed import Kind
from tbsweep.derive.symbolic.conversion import tidy_sum
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, total


class Slips:
    def __init__(self, system: System, flows: Flows) -> None:
        self._system, self._flows = system, flows
        self._infections = infections = flows.of(Kind.INFECTION)
        self._infectious = flows.infected & set().union(*(f.entry.involved - {f.source} for f in infections))
        self._of_infection = set().union(*(flow.entry.parameters for flow in infections))
        # Where the susceptibles have no compartment, as in β·I·(N − I), flows from and to them have only one side.
        self._is_reduced = any(entry.is_lone_pool for entry in flows.entries) or any(
            flow.entry.carriers <= flows.infected
            and (flow.entry.has_pool or flow.terms[0].number < 0 or not flow.target)
            for flow in infections
            if not flow.moves
        )
        deaths = [flow for flow in flows.of(Kind.DEATH) if not flow.is_rest and flow.entry.is_own]
        self._spread = Counter(key for key, _ in {(flows.per_head(flow.entry), flow.source) for flow in deaths})
        self._deaths = [f for f in deaths if not f.entry.is_contact and f.entry.parameters and not f.entry.delays]
        self._mortal = {flow.source for flow in self._deaths if self._is_shared(flow)}
        self._kinds_of_death = Counter(flow.source for flow in self._deaths)
        self._private = [flow for flow in self._deaths if not self._is_shared(flow)]
        made = flows.of(Kind.BIRTH, Kind.PRODUCTION, Kind.COUNTER)
        self._gains = [f for f in made if f.entry.is_gain and f.entry in flows.unmatched_gains]
        self._linear_gains = [flow for flow in self._gains if flow.source and not flow.entry.is_contact]

    def __iter__(self) -> Iterator[str]:
        doubtful = [*self._near_misses(), *self._unborn(), *self._overdrawn()]
        if not self._is_reduced:
            doubtful += [*self._open_contacts(), *self._stranded(), *self._unexplained()]
            yield from self._immortal()
        if unfilled := self._unfilled():
            yield from (f"Nothing fills {name}: its equation has no gain." for name in unfilled)
            extra = [flow for flow in self._private if flow.source in self._mortal]
            candidates = [flow for flow in extra if flow.source not in self._infectious] or extra
            doubtful += candidates if len(candidates) < 3 else []
        yield from map(self._named, doubtful)

    def _named(self, flow: Flow) -> str:
        terms = [part for term in flow.terms for part in self._flows.expand.opened(term)]
        if flow.target:
            return f"The term {tidy_sum(terms)} enters {flow.target} and leaves no compartment."
        if flow.is_rest and self._value(flow) < 0:
            return f"More arrives from {flow.source} than leaves it: what is left, {tidy_sum(terms)}, is negative."
        return f"The term {tidy_sum(terms)} leaves {flow.source} and enters no compartment."

    def _value(self, flow: Flow) -> float:
        return self._system.values([self._system.node(total(term.coefficient for term in flow.terms))])[0]

    def _is_nothing(self, flow: Flow) -> bool:
        """What is left by shares that add up to 1."""
        whole = self._system.values([self._system.node(flow.terms[0].coefficient)])[0]
        return flow.is_rest and abs(self._value(flow)) < 1e-12 * abs(whole)

    def _is_shared(self, death: Flow) -> bool:
        return self._spread[self._flows.per_head(death.entry)] > 1

    def _open_contacts(self) -> Iterator[Flow]:
        """An infection takes from one compartment what it gives to others."""
        flows, infected = self._flows, self._flows.infected
        diluting = Counter(flows.per_head(flow.entry) for flow in self._gains if flow.entry.is_own)
        for flow in self._infections + self._gains:
            entry, target = flow.entry, flow.target or ""
            if flow.kind == Kind.INFECTION:
                is_open = not flow.source and not entry.carriers <= infected
            else:
                akin = target not in flows.sinks and any(flows.are_akin(name, target) for name in entry.carriers)
                is_open = akin and self._is_by_infection(flow) and diluting[flows.per_head(entry)] < 2
            if entry.is_contact and is_open and not entry.delays:
                yield flow
        susceptible = {flow.source for flow in self._infections if flow.source} or set(self._system.names)
        susceptible -= infected
        forces = {self._force(flow) for flow in self._infections if flow.source}
        crowding = {(f.source, f.entry.parameters) for f in flows.of(Kind.DEATH) if f.entry.involved == {f.source}}
        for flow in flows.of(Kind.DEATH):
            entry = flow.entry
            if entry.is_contact and not infected.isdisjoint(entry.involved) and not self._is_survival(flow):
                by_force = self._is_by_infection(flow) and (flow.source not in infected or self._force(flow) in forces)
                alone = not self._is_shared(flow) and (flow.source, entry.parameters) not in crowding
                if (by_force or (flow.source in susceptible and alone)) and not self._is_nothing(flow):
                    yield flow

    def _is_by_infection(self, flow: Flow) -> bool:
        whole = any(plain(factor) in self._flows.expand.forces for factor, _ in flow.entry.term.shape)
        return bool(flow.entry.parameters & self._of_infection) or (whole and not self._is_shared(flow))

    def _force(self, flow: Flow) -> int:
        return (flow.entry.shape / self._system.node(Expr("name", text=flow.source or ""))).fingerprint

    def _is_survival(self, flow: Flow) -> bool:
        """Of those who set out, a share such as exp(−μ·τ) arrives."""
        factors = [factor for term in flow.terms[1:] for factor, _ in term.rate + term.shape]
        return flow.is_rest and any(self._flows.expand.defined(f).holds("exp", "lag") for f in factors)

    def _near_misses(self) -> Iterator[Flow]:
        """A gain and a loss at one rate, but in proportion to different compartments."""
        flows = self._flows
        losing = {(e.compartment, e.rate_factors) for e in flows.entries if not e.is_gain and e.is_own}
        by_rate = {flow.entry.rate_factors: flow for flow in self._private}
        for gain in self._linear_gains:
            loss = by_rate.get(gain.entry.rate_factors)
            reservoir = loss and loss.source == gain.target and gain.kind != Kind.BIRTH  # as in ξ·(I − W)
            if loss and not reservoir and (gain.source, gain.entry.rate_factors) not in losing:
                yield from (loss, gain)

    def _unborn(self) -> Iterator[Flow]:
        """A gain from the same population that costs nothing, and is unlike its births."""
        flows = self._flows
        dynamic = {self._system.names[i] for i in self._system.dynamic}  # unlike a size beside fractions
        gains = [f for f in self._linear_gains if f.kind == Kind.BIRTH and f.entry.parameters and f.source in dynamic]
        parents = Counter((flow.target, flow.entry.rate_factors) for flow in gains)
        sure = [f for f in flows.of(Kind.BIRTH) if f.entry in flows.born or not f.source]
        supplied = {flow.target or "" for flow in sure}

        def is_birth(flow: Flow) -> bool:
            if flow.target in flows.infected or flow.source in flows.sinks:
                return False
            if flow.source == flow.target:  # unless others die at this rate
                return not self._spread[flows.per_head(flow.entry)]
            only = not any(flows.are_akin(name, flow.target or "") for name in supplied)
            return only or parents[flow.target, flow.entry.rate_factors] > 1

        fertility = set().union(*(f.entry.parameters for f in [*filter(is_birth, gains), *sure]))
        for flow in (flow for flow in gains if not is_birth(flow) and not flow.entry.delays):
            multiplies = flow.source == flow.target and flow.target not in self._mortal  # as bacteria do
            dying = flow.source == flow.target and self._spread[flows.per_head(flow.entry)]
            if dying or not (multiplies or flow.entry.parameters & fertility):
                yield flow

    def _overdrawn(self) -> Iterator[Flow]:
        """The shares of a loss add up to more than all of it."""
        rests = [flow for flow in self._flows.of(Kind.DEATH) if flow.is_rest and not flow.entry.is_contact]
        nodes = [self._system.node(total(term.coefficient for term in flow.terms)) for flow in rests]
        whole = self._system.values([self._system.node(flow.terms[0].coefficient) for flow in rests])
        for flow, rest, size in zip(rests, self._system.values(nodes), whole, strict=True):
            if rest < -1e-3 * abs(size):  # shares that were rounded may pass 1 by a little
                yield flow

    def _stranded(self) -> Iterator[Flow]:
        """A loss at a rate that elsewhere moves people on, unless it ends a chain of such steps."""
        moving: dict[Monomial, set[str | None]] = defaultdict(set)
        reached = set()
        for flow in (flow for flow in self._flows.of(Kind.TRANSFER) if not flow.entry.is_contact):
            moving[flow.entry.rate_factors].add(flow.source)
            reached.add((flow.target, flow.entry.rate_factors))
        for flow in self._deaths:
            rate = flow.entry.rate_factors
            mostly_moves = len(moving[rate]) >= self._spread[self._flows.per_head(flow.entry)]
            only_death = self._mortal and self._kinds_of_death[flow.source] == 1 and flow.source not in self._mortal
            if mostly_moves and (flow.source, rate) not in reached and not only_death:
                yield flow

    def _unexplained(self) -> Iterator[Flow]:
        """In a model that has a place for the cured: a second excess death, or one that only the latent suffer."""
        flows = self._flows
        feeders: dict[str, set[str | None]] = defaultdict(set)
        for flow in flows.of(Kind.TRANSFER):
            feeders[flow.target or ""].add(flow.source)
        entered = {flow.target for flow in self._infections}
        cured = [
            sources
            for name, sources in feeders.items()
            if name not in entered
            and name not in self._infectious
            and len(sources & flows.infected) > (name in flows.infected)
        ]
        harmless = all(name in self._mortal and self._kinds_of_death[name] == 1 for name in self._infectious)
        extra: dict[str | None, list[Flow]] = defaultdict(list)
        for flow in self._private:
            extra[flow.source] += [flow] * (flow.source in self._mortal and flow.source in flows.infected)
        for name, losses in extra.items():
            is_odd = len(losses) > 1 or (harmless and name in entered and any(name in s for s in feeders.values()))
            if is_odd and cured and not any(name in sources for sources in cured):
                yield from losses

    def _immortal(self) -> Iterator[str]:
        """One compartment lacks the deaths that all others of its population have, or that the births replace."""
        flows = self._flows
        losing = {(entry.compartment, entry.rate_factors) for entry in flows.entries if not entry.is_gain}
        dying: dict[Monomial, dict[str | None, Flow]] = defaultdict(dict)
        for flow in self._deaths:
            dying[flow.entry.rate_factors][flow.source] = flow
        for flow in flows.of(Kind.BIRTH):
            rate = flow.entry.rate_factors
            if flow.entry in flows.born and len(dying.get(rate, ())) > 1 and (flow.source, rate) not in losing:
                yield f"The births hold the term {flow.terms[0].expr}, but {flow.source} has no deaths at that rate."
        living = {flow.source for flow in flows.all if flow.moves and flow.target not in flows.sinks}
        living -= {flow.source for flow in flows.of(Kind.DEATH) if not flow.is_rest}
        for members in ({*members} - flows.sinks for members in flows.populations):
            for rate, alike in dying.items() if len(members) > 3 and len(spared := members & living) == 1 else ():
                if alike.keys() >= members - spared and (name := min(spared), rate) not in losing:
                    death = next(iter(alike.values())).terms[0].coefficient
                    yield f"Nobody dies in {name}, though all the others do at the rate {death}."

    def _unfilled(self) -> list[str]:
        model = self._system.model
        filled = {entry.compartment for entry in self._flows.entries if entry.is_gain}
        started = {name for part in (model.initial, model.disease_free) for name, e in part.items() if e.text != "0"}
        losing = set(model.equations) - self._flows.sinks - self._flows.tallies.keys()
        return [name for name in model.equations if name in losing - filled - (started - self._flows.infected)]
