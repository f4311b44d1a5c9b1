"""Find likely errors in the equations, such as a forgotten term, a wrong sign or a wrong compartment.

Such an error leaves a gain or a loss without its counterpart. But any unmatched gain could be a birth, and any
unmatched loss a death. So each rule here is a heuristic that reports a flow only if something else in the model
contradicts that reading. benchmarks/injected_errors.py measures how many errors the rules detect, and how many correct
models they warn about.

The input is the classification of flows (classification.py). A background death has a per capita rate that several
compartments share, such as μ. An excess death has a rate that only one compartment has, such as d in −d·I.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from tbsweep.derive.flows.classification import Flow, Flows
from tbsweep.derive.flows.entries import Monomial
from tbsweep.derive.flows.terms import grouped, undelayed_factor
from tbsweep.derive.printed import Kind
from tbsweep.derive.symbolic.conversion import tidy_sum
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr

# A percentage may be mistaken for a fraction. A larger multiple of a loss is meant, as the virions from one cell are.
_MAX_MISTAKEN_FRACTION = 99.5


class LikelyErrors:
    """An iterable of warnings about a model's flows, at the parameter values that `system` holds."""

    def __init__(self, system: System, flows: Flows) -> None:
        self._system, self._flows = system, flows
        self._infections = infections = flows.of(Kind.INFECTION)
        self._infectious = flows.infected & set().union(*(f.entry.involved - {f.source} for f in infections))
        self._infection_parameters = set().union(*(flow.entry.parameters for flow in infections))
        # If the susceptibles have no equation, as in I′ = β·I·(N − I), flows to and from them are rightly one-sided.
        one_sided = (f for f in infections if not f.moves and not flows.names_susceptibles(f.entry))
        self._no_susceptibles = any(f.entry.has_implicit or f.terms[0].number < 0 or not f.target for f in one_sided)
        self._no_susceptibles |= any(entry.is_implicit_flow for entry in flows.entries)
        deaths = [flow for flow in flows.of(Kind.DEATH) if not flow.is_residual and flow.entry.is_per_capita]
        rates_and_sources = {(flows.per_capita_key(flow.entry), flow.source) for flow in deaths}
        self._death_counts = Counter(rate for rate, _ in rates_and_sources)  # compartments by per capita death rate
        self._deaths = [f for f in deaths if not f.entry.is_contact and f.entry.parameters and not f.entry.delays]
        # These compartments have a background death.
        self._mortal = {flow.source for flow in self._deaths if self._is_background(flow)}
        self._causes_of_death = Counter(flow.source for flow in self._deaths)
        self._excess_deaths = [flow for flow in self._deaths if not self._is_background(flow)]
        made = flows.of(Kind.BIRTH, Kind.PRODUCTION, Kind.COUNTER)
        self._gains = [f for f in made if f.entry.is_gain and f.entry in flows.unmatched_gains]
        self._linear_gains = [flow for flow in self._gains if flow.source and not flow.entry.is_contact]

    def __iter__(self) -> Iterator[str]:
        suspects = [*self._mismatched_pairs(), *self._implausible_births(), *self._excess_arrivals()]
        if not self._no_susceptibles:
            suspects += [*self._one_sided_infections(), *self._unfinished_transfers(), *self._missing_recoveries()]
            yield from self._missing_deaths()
        if unfilled := self._without_inflow():
            yield from (f"Nothing enters {name}: its equation has no positive term." for name in unfilled)
            # The missing inflow is probably one of the excess deaths. They are named if there are at most two.
            extra = [flow for flow in self._excess_deaths if flow.source in self._mortal]
            candidates = [flow for flow in extra if flow.source not in self._infectious] or extra
            suspects += candidates if len(candidates) < 3 else []
        yield from map(self._message, suspects)

    def _message(self, flow: Flow) -> str:
        """Return the warning about one flow."""
        terms = [part for term in flow.terms for part in self._flows.expand.fully_expanded(term)]
        if flow.target:
            return f"The term {tidy_sum(terms)} enters {flow.target} and leaves no compartment."
        if flow.is_residual and self._value(flow) < 0:
            return f"More arrives from {flow.source} than leaves it: outflow minus arrivals is {tidy_sum(terms)} < 0."
        return f"The term {tidy_sum(terms)} leaves {flow.source} and enters no compartment."

    def _value(self, flow: Flow) -> float:
        """Return a flow's coefficient at the model's parameter values."""
        return self._system.evaluate([self._system.at_start(flow.coefficient)])[0]

    def _is_zero(self, flow: Flow) -> bool:
        """Return whether a flow is only the rounding error that is left by fractions that add up to 1."""
        whole = self._system.evaluate([self._system.at_start(flow.terms[0].coefficient)])[0]
        return flow.is_residual and abs(self._value(flow)) < 1e-12 * abs(whole)

    def _is_background(self, death: Flow) -> bool:
        """Return whether another compartment has a death with the same per capita rate."""
        return self._death_counts[self._flows.per_capita_key(death.entry)] > 1

    def _one_sided_infections(self) -> Iterator[Flow]:
        """Yield the contact terms that appear on one side only.

        An example is β·S·I in I′ without −β·S·I in S′, or the reverse. Gains that several compartments share, such as
        d·i·s in a model in proportions, and deaths from crowding are not reported.
        """
        flows, infected = self._flows, self._flows.infected
        diluting = Counter(flows.per_capita_key(flow.entry) for flow in self._gains if flow.entry.is_per_capita)
        for flow in self._infections + self._gains:
            entry, target = flow.entry, flow.target or ""
            if flow.kind == Kind.INFECTION:
                is_one_sided = not flow.source and flows.names_susceptibles(entry)
            else:
                is_host = target not in flows.sinks and any(flows.same_species(r, target) for r in entry.reactants)
                is_one_sided = is_host and self._is_by_infection(flow) and diluting[flows.per_capita_key(entry)] < 2
            if entry.is_contact and is_one_sided and not entry.delays:
                yield flow
        susceptible = {flow.source for flow in self._infections if flow.source} or set(self._system.names)
        susceptible -= infected
        forces = {self._force(flow) for flow in self._infections if flow.source}
        crowding = {(f.source, f.entry.parameters) for f in flows.of(Kind.DEATH) if f.entry.involved == {f.source}}
        for flow in flows.of(Kind.DEATH):
            entry = flow.entry
            if entry.is_contact and not infected.isdisjoint(entry.involved) and not self._is_survival(flow):
                by_force = self._is_by_infection(flow) and (flow.source not in infected or self._force(flow) in forces)
                alone = not self._is_background(flow) and (flow.source, entry.parameters) not in crowding
                if (by_force or (flow.source in susceptible and alone)) and not self._is_zero(flow):
                    yield flow

    def _is_by_infection(self, flow: Flow) -> bool:
        """Return whether a flow has a parameter of some infection, or is driven by a force of infection."""
        whole = any(undelayed_factor(factor) in self._flows.expand.forces for factor, _ in flow.entry.term.basis)
        return bool(flow.entry.parameters & self._infection_parameters) or (whole and not self._is_background(flow))

    def _force(self, flow: Flow) -> int:
        """Return a fingerprint of a flow's dependence on the state, per capita of its source: I/N for β·S·I/N."""
        return (flow.entry.basis / self._system.at_start(Expr("name", text=flow.source or ""))).fingerprint

    def _is_survival(self, flow: Flow) -> bool:
        """Return whether a flow is the deaths during a delay, after which a fraction such as exp(−μ·τ) arrives."""
        factors = [factor for term in flow.terms[1:] for factor, _ in term.rate + term.basis]
        return flow.is_residual and any(self._flows.expand.defined(f).holds("exp", "lag") for f in factors)

    def _mismatched_pairs(self) -> Iterator[Flow]:
        """Yield a loss and a gain that have the same rate but are proportional to different compartments.

        An example is −γ·I in I′ with γ·S in R′.
        """
        flows = self._flows
        losing = {(e.compartment, e.rate_factors) for e in flows.entries if not e.is_gain and e.is_per_capita}
        by_rate = {flow.entry.rate_factors: flow for flow in self._excess_deaths}
        for gain in self._linear_gains:
            loss = by_rate.get(gain.entry.rate_factors)
            # A reservoir W′ = ξ·(I − W) is correct.
            reservoir = loss and loss.source == gain.target and gain.kind != Kind.BIRTH
            is_unpaired = (gain.source, gain.entry.rate_factors) not in losing
            if loss and is_unpaired and not reservoir and not self._is_size_growth(gain):
                yield from (loss, gain)

    def _implausible_births(self) -> Iterator[Flow]:
        """Yield the unmatched gains from the same population that do not resemble its births.

        Examples are γ·I in R′ without −γ·I in I′, and +μ·I in I′ where the other compartments die at the rate μ.
        """
        flows = self._flows
        dynamic = {self._system.names[i] for i in self._system.dynamic}  # This leaves out a total N beside proportions.
        gains = [f for f in self._linear_gains if f.kind == Kind.BIRTH and f.entry.parameters and f.source in dynamic]
        parents = Counter((flow.target, flow.entry.rate_factors) for flow in gains)
        certain = [f for f in flows.of(Kind.BIRTH) if f.entry in flows.births or not f.source]
        supplied = {flow.target or "" for flow in certain}

        def is_birth(flow: Flow) -> bool:
            """Return whether a gain is plausible as a birth.

            It must enter an uninfected compartment. It must also be that compartment's own growth, the only inflow of
            its population, or a gain that several parent compartments cause.
            """
            if flow.target in flows.infected or flow.source in flows.sinks:
                return False
            if flow.source == flow.target:  # Growth at the others' death rate is a wrong sign.
                return not self._grows_as_others_die(flow)
            only = not any(flows.same_species(name, flow.target or "") for name in supplied)
            return only or parents[flow.target, flow.entry.rate_factors] > 1

        fertility = set().union(*(f.entry.parameters for f in [*filter(is_birth, gains), *certain]))
        for flow in (flow for flow in gains if not is_birth(flow) and not flow.entry.delays):
            multiplies = flow.source == flow.target and flow.target not in self._mortal  # as bacteria do
            dying = flow.source == flow.target and self._grows_as_others_die(flow)
            if dying or not (multiplies or flow.entry.parameters & fertility):
                yield flow

    def _grows_as_others_die(self, growth: Flow) -> bool:
        """Return whether a compartment gains at a per capita rate at which others die."""
        return bool(self._death_counts[self._flows.per_capita_key(growth.entry)]) and not self._is_size_growth(growth)

    def _is_size_growth(self, gain: Flow) -> bool:
        """Return whether a gain is the births of a total N beside proportions, which those births rightly dilute.

        Nobody moves into or out of such a total, but the equations of the infected use it.
        """
        flows, name = self._flows, gain.target
        if gain.source != name or name in flows.infected:
            return False
        used = (self._system.compartments_in(self._system.model.equations[infected]) for infected in flows.infected)
        return any(name in names for names in used) and not any(
            f.moves and name in (f.source, f.target) for f in flows.all
        )

    def _excess_arrivals(self) -> Iterator[Flow]:
        """Yield the losses of which more than the whole arrives, as with −γ·I in I′ and 2·γ·I in R′."""
        residuals = [flow for flow in self._flows.of(Kind.DEATH) if flow.is_residual and not flow.entry.is_contact]
        nodes = [self._system.at_start(flow.coefficient) for flow in residuals]
        whole = self._system.evaluate([self._system.at_start(flow.terms[0].coefficient) for flow in residuals])
        for flow, residual, size in zip(residuals, self._system.evaluate(nodes), whole, strict=True):
            # Rounded fractions may add up to slightly more than 1.
            if -_MAX_MISTAKEN_FRACTION * abs(size) < residual < -1e-3 * abs(size):
                yield flow

    def _unfinished_transfers(self) -> Iterator[Flow]:
        """Yield the deaths whose rate elsewhere moves people between compartments.

        An example is −γ·I₂ that arrives nowhere, while γ·I₁ enters R. The last step of a chain I₁ → I₂ → outside, all
        at one rate, is not reported.
        """
        moving: dict[Monomial, set[str | None]] = defaultdict(set)
        reached = set()
        for flow in (flow for flow in self._flows.of(Kind.TRANSFER) if not flow.entry.is_contact):
            moving[flow.entry.rate_factors].add(flow.source)
            reached.add((flow.target, flow.entry.rate_factors))
        for flow in self._deaths:
            rate = flow.entry.rate_factors
            mostly_moves = len(moving[rate]) >= self._death_counts[self._flows.per_capita_key(flow.entry)]
            only_death = self._mortal and self._causes_of_death[flow.source] == 1 and flow.source not in self._mortal
            if mostly_moves and (flow.source, rate) not in reached and not only_death:
                yield flow

    def _missing_recoveries(self) -> Iterator[Flow]:
        """Yield the excess deaths of the infected that are probably recoveries or progressions without their gain.

        The model must have a compartment for the recovered that this one does not feed. The evidence is then a second
        excess death, as in −(μ + d + γ)·I, or an excess death of the latent when the infectious have none.
        """
        flows = self._flows
        feeders: dict[str, set[str | None]] = defaultdict(set)
        for flow in flows.of(Kind.TRANSFER):
            feeders[flow.target or ""].add(flow.source)
        entered = {flow.target for flow in self._infections}
        recovered = {name: s for name, s in feeders.items() if name not in entered and name not in self._infectious}
        cured = [s for name, s in recovered.items() if len(s & flows.infected) > (name in flows.infected)]
        harmless = all(name in self._mortal and self._causes_of_death[name] == 1 for name in self._infectious)
        extra = (flow for flow in self._excess_deaths if flow.source in self._mortal and flow.source in flows.infected)
        for name, losses in grouped(extra, lambda flow: flow.source).items():
            is_suspect = len(losses) > 1 or (harmless and name in entered and any(name in s for s in feeders.values()))
            if is_suspect and cured and not any(name in sources for sources in cured):
                yield from losses

    def _missing_deaths(self) -> Iterator[str]:
        """Warn about a compartment that lacks the background deaths of its population.

        Either the births replace its deaths, as μ·N does although R′ has no −μ·R, or it is the only compartment without
        deaths in a population of four or more.
        """
        flows = self._flows
        losing = {(entry.compartment, entry.rate_factors) for entry in flows.entries if not entry.is_gain}
        dying: dict[Monomial, dict[str | None, Flow]] = defaultdict(dict)
        for flow in self._deaths:
            dying[flow.entry.rate_factors][flow.source] = flow
        for flow in flows.of(Kind.BIRTH):
            rate = flow.entry.rate_factors
            if flow.entry in flows.births and len(dying.get(rate, ())) > 1 and (flow.source, rate) not in losing:
                yield f"The births include the term {flow.terms[0].expr}, but {flow.source} has no deaths at that rate."
        living = {flow.source for flow in flows.all if flow.moves and flow.target not in flows.sinks}
        living -= {flow.source for flow in flows.of(Kind.DEATH) if not flow.is_residual}
        for members in ({*members} - flows.sinks for members in flows.populations):
            for rate, alike in dying.items() if len(members) > 3 and len(spared := members & living) == 1 else ():
                if alike.keys() >= members - spared and (name := min(spared), rate) not in losing:
                    death = next(iter(alike.values())).terms[0].coefficient
                    yield f"Nobody dies in {name}, but the rest of its population dies at the rate {death}."

    def _without_inflow(self) -> list[str]:
        """Return the compartments that have losses but no gain, as in R′ = −μ·R.

        An uninfected compartment with a positive starting value is exempt, like S in a closed epidemic.
        """
        model = self._system.model
        filled = {entry.compartment for entry in self._flows.entries if entry.is_gain}
        started = {name for part in (model.initial, model.disease_free) for name, e in part.items() if e.text != "0"}
        losing = set(model.equations) - self._flows.sinks - self._flows.total_variables.keys()
        return [name for name in model.equations if name in losing - filled - (started - self._flows.infected)]
