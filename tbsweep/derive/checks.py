"""Check a model's equations for common mistakes, and word the warnings. Each warning names its term or parameter.

The checks here test the assumptions of the next-generation method (van den Driessche and Watmough 2002): no compartment
can become negative, no infection arises without the infected, and the infected eventually leave. They also find unused
parameters. flows/likely_errors.py adds the checks for terms that seem to be missing or mistyped.

An entry is one term of one compartment's equation (flows/entries.py).
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tbsweep.algebra.graph import same
from tbsweep.compiled.program import Program, named
from tbsweep.derive.delayed import scenario_warnings
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.flows.entries import Entry, by_compartment
from tbsweep.derive.flows.likely_errors import LikelyErrors
from tbsweep.derive.flows.terms import Term, product
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, factors_of, summands, total

_MAX_FLOW_WARNINGS = 8  # One error in a stratified equation repeats in every level, so the rest are only counted.
_TEST_STATES = 300  # random states at which the signs of terms are tested; enough to cover each order of magnitude


def check_equations(system: System, flows: Flows) -> list[str]:
    """Return the warnings about the equations, at the parameter values that `system` holds."""
    found = [*LikelyErrors(system, flows), *_can_go_negative(system, flows), *_negative_flows(system, flows)]
    errors = list(dict.fromkeys(found))
    if len(errors) > _MAX_FLOW_WARNINGS + 1:
        errors[_MAX_FLOW_WARNINGS:] = [f"{len(errors) - _MAX_FLOW_WARNINGS} more terms are likely errors."]
    warnings = [*errors, *_fed_by_uninfected(system, flows), *_no_exit(system, flows), *_unused(system)]
    warnings += [*_unknown_infections(system, flows), *_assumed_transitions(flows), *scenario_warnings(system, flows)]
    if not flows.new_infections:
        warnings.append("No term looks like a new infection. Check `infected`, or give `new_infections`.")
    return list(dict.fromkeys(warnings))


def _at_random_states(system: System, entries: list[Entry], empty: list[int]) -> np.ndarray:
    """Evaluate the entries' terms at random states in which the compartments `empty` are 0.

    The states' sizes range over 15 orders of magnitude, and their compartments differ by up to 6. The result has the
    shape (entries, _TEST_STATES).
    """
    generator = np.random.default_rng(0)
    states = 10 ** (generator.uniform(-6, 9, _TEST_STATES) + generator.uniform(-3, 3, (len(system.x), _TEST_STATES)))
    states[empty] = 0
    terms = [system.at_start(entry.term.expr) for entry in entries]
    return Program(terms)(system.baseline | named("x", states), _TEST_STATES)


def _can_go_negative(system: System, flows: Flows) -> Iterator[str]:
    """Warn about a loss that continues when its compartment is empty, as in S′ = Λ − μ·N.

    Two kinds of term are exempt. A factor such as (N − I), even if it is multiplied out, is negative only in states
    that the model never reaches. The delayed outflow of a stage of fixed length removes only those who have entered it.
    """
    implicit = {flow.entry.compartment for flow in flows.of(Kind.INFECTION) if not flows.names_susceptibles(flow.entry)}
    for name, entries in by_compartment(flows.entries).items():
        losses = (e for e in entries if not (e.is_gain or e.is_per_capita or e.has_implicit or e.delays))
        suspects = [e for e in losses if not (name in implicit and e.is_contact) and name not in flows.total_variables]
        parts = summands(system.model.equations[name])
        suspects = [e for e in suspects if not any(map(flows.expand.is_implicit, factors_of(parts[e.summand])))]
        from_totals = {e.rate_factors for e in entries if e.is_gain and e.reactants & flows.total_variables.keys()}
        own_losses = {e.rate_factors for e in entries if not e.is_gain and e.is_per_capita}
        suspects = [e for e in suspects if e.rate_factors not in from_totals & own_losses]
        if not suspects:
            continue
        entries = suspects + [entry for entry in entries if entry.is_gain and not entry.has_implicit]
        values = _at_random_states(system, entries, [system.index[name]])
        with np.errstate(all="ignore"):
            decreases = values.sum(axis=0) < -1e-9 * np.abs(values).sum(axis=0)
        gains = entries[len(suspects) :]
        negative = [(row[decreases] < 0).any() for row in values]
        offending = [e.term.expr for k, e in enumerate(suspects) if negative[k] or _is_masked(e, gains)]
        if offending:
            yield f"{name} can go negative: the term {total(offending[:3])} is not 0 when {name} is 0."


def _is_masked(loss: Entry, gains: list[Entry]) -> bool:
    """Return whether an unrelated gain with the same dependence on the state can hide a loss.

    In S′ = b·N − μ·N the loss is wrong, although S stays positive as long as b > μ.
    """
    alike = [gain for gain in gains if same(loss.basis, gain.basis) and loss.reactants]
    return bool(alike) and not any(loss.summand == g.summand or loss.parameters & g.parameters for g in alike)


def _negative_flows(system: System, flows: Flows) -> Iterator[str]:
    """Warn about a flow with a negative rate, such as (1 − p)·k·E with p > 1."""
    for (flow, _), value in zip(flows.rates, system.evaluate([rate for _, rate in flows.rates]), strict=True):
        if value < 0:
            where = f"into {flow.target}" if flow.target else f"out of {flow.source}"
            yield f"The flow {total(term.expr for term in flow.terms)} {where} is negative at these parameter values."


def _fed_by_uninfected(system: System, flows: Flows) -> Iterator[str]:
    """Warn about a gain of an infected compartment that remains when nobody is infected.

    An example is the relapse θ·R in I′, if R is not listed in `infected`.
    """
    entries = by_compartment(flows.entries)
    rates = system.zeroed([system.rates[i] for i in system.infected], system.infected)
    for name in (system.names[i] for i, rate in zip(system.infected, rates, strict=True) if rate):
        values = _at_random_states(system, entries[name], system.infected)
        for entry in (entry for entry, row in zip(entries[name], values, strict=True) if (row > 0).any()):
            term = entry.term.expr
            if entry.is_implicit_flow:
                yield (
                    f"The term {term} moves people into the infected {name} from a group that has no equation, so the "
                    "next-generation method does not apply. Give that group an equation, and add it to `infected`."
                )
            elif feeder := min(entry.involved - flows.infected, default=None):
                yield (
                    f"The uninfected compartment {feeder} feeds the infected {name} through the term {term}, "
                    f"so the next-generation method does not apply. "
                    f"If {feeder} carries the infection, add it to `infected`."
                )
            else:
                yield f"The term {term} imports infection into {name}, so the model has no disease-free equilibrium."


def _no_exit(system: System, flows: Flows) -> Iterator[str]:
    """Warn about infected compartments from which no chain of flows leads out of the infected ones.

    An example is I′ = ν·L, in which nobody recovers or dies.
    """
    dynamic = {system.names[i] for i in system.infected}
    outflows = [flow for flow in flows.of(Kind.INFECTION, Kind.TRANSFER, Kind.DEATH) if flow.source in dynamic]
    feeders = defaultdict(set)
    for flow, is_open in zip(outflows, system.are_nonzero([flow.coefficient for flow in outflows]), strict=True):
        if is_open:
            feeders[flow.target if flow.target in dynamic else None].add(flow.source)
    leaving = list(feeders.pop(None, ()))
    for name in leaving:  # This is a breadth-first search: the list grows while it is read.
        leaving += feeders.pop(name, ())
    trapped = dynamic.difference(leaving)
    for name in system.model.infected:
        if name in flows.sinks and name not in dynamic:
            yield f"The infected compartment {name} has no exit. It only accumulates, and is left out of R0."
        elif name in trapped:
            yield f"The infected compartment {name} has no exit: nobody in it ever recovers or dies."


def _assumed_transitions(flows: Flows) -> Iterator[str]:
    """Warn if the equations do not show which gains are new infections, because the value of R0 depends on that."""
    if flows.assumed_transitions:
        counted = ", ".join(f"{expr} in {name}" for name, expr in flows.new_infections.items())
        others = ", ".join(f"{gain.term.expr} in {gain.compartment}" for gain in flows.assumed_transitions[:3])
        yield (
            f"The equations do not show which terms are new infections. R0 counts {counted}, but not {others}. "
            "To confirm or change this, give `new_infections`."
        )


def _unknown_infections(system: System, flows: Flows) -> Iterator[str]:
    """Warn about a term of `new_infections` that the compartment's equation does not contain."""

    def bases(term: Term) -> set[int]:
        """Return the fingerprints of a term's state-dependent factors, with a factor such as (N − I) multiplied out."""
        implicit = next((f for f in term.basis if f[1] == 1 and flows.expand.is_implicit(f[0])), None)
        rest = Term(1, basis=tuple(f for f in term.basis if f != implicit))
        parts = [rest * part for part in flows.expand(implicit[0])] if implicit else [rest]
        return {system.at_start(product(part.basis)).fingerprint for part in parts}

    for name, expr in system.model.new_infections.items():
        own = set().union(*(bases(term) for summand in flows.expand.equations[name] for term in summand))
        for term in flows.expand(expr):
            if not bases(term) <= own:
                yield f"`new_infections` gives {name} the term {term.expr}, which is not in its equation."


def _unused(system: System) -> Iterator[str]:
    """Warn about each parameter that no expression uses."""
    model = system.model
    sections = (model.equations, model.initial, model.disease_free, model.outputs, model.series)
    exprs: list[Expr] = [expr for section in (*sections, *model.scenarios.values()) for expr in section.values()]
    exprs += [expr for found in model.observations.values() for expr in found.expressions]
    exprs += model.optimal_control.expressions if model.optimal_control else []
    used = set().union(*map(system.parameters_in, exprs + ([model.period] if model.period else [])))
    # A stratified parameter counts as used if any level is: the oldest age group may need no ageing rate.
    for family in model.strata.parameters.values() if model.strata else ():
        if not used.isdisjoint(family.members.values()):
            used.update(family.members.values())
    yield from (f"The parameter {name} is never used." for name in model.parameters if name not in used)
