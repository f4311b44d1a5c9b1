"""Warnings about a model. Each names its term or its parameter."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tbsweep.algebra.graph import Node, same
from tbsweep.compiled.program import Program, named
from tbsweep.derive.flows.account import Flows
from tbsweep.derive.flows.entries import Entry
from tbsweep.derive.flows.likely_errors import Slips
from tbsweep.derive.flows.terms import Term, product
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, factors_of, summands, total

_MOST_ALIKE = 8  # warnings about flows; a slip in a stratified equation stands in every level


def check_equations(system: System, flows: Flows) -> list[str]:
    """`system` has the values at which the model is analysed."""
    slips = list(dict.fromkeys([*Slips(system, flows), *_negative(system, flows), *_backwards(system, flows)]))
    if len(slips) > _MOST_ALIKE + 1:
        slips[_MOST_ALIKE:] = [f"{len(slips) - _MOST_ALIKE} more terms look like slips."]
    warnings = [*slips, *_fed_by_uninfected(system, flows), *_no_exit(system, flows), *_unused(system)]
    warnings += [*_foreign_infections(system, flows), *_rewritten_past(system, flows)]
    if not flows.new_infections:
        warnings.append("No term looks like a new infection. Check `infected`, or give `new_infections`.")
    return list(dict.fromkeys(warnings))


def _probe(system: System, nodes: list[Node], empty: list[int]) -> np.ndarray:
    """Values at the model's parameters over states of all sizes, in which these compartments are empty."""
    generator = np.random.default_rng(0)
    states = 10 ** (generator.uniform(-6, 9, 300) + generator.uniform(-3, 3, (len(system.x), 300)))
    states[empty] = 0
    return Program(nodes)(system.baseline | named("x", states), 300)


def _by_compartment(flows: Flows) -> dict[str, list[Entry]]:
    found = defaultdict(list)
    for entry in flows.entries:
        found[entry.compartment].append(entry)
    return found


def _negative(system: System, flows: Flows) -> Iterator[str]:
    """A pool, such as (N − I), is negative only in states that the model does not reach, so its terms are left out.

    So is the delayed end of a stage, which takes only those who have entered it.
    """
    implicit = {flow.entry.compartment for flow in flows.of(Kind.INFECTION) if flow.entry.carriers <= flows.infected}
    for name, entries in _by_compartment(flows).items():
        suspects = [e for e in entries if not (e.is_gain or e.is_own or e.has_pool or e.delays)]
        suspects = [e for e in suspects if not (name in implicit and e.is_contact) and name not in flows.tallies]
        parts = summands(system.model.equations[name])
        suspects = [e for e in suspects if not any(map(flows.expand.is_pool, factors_of(parts[e.summand])))]
        if not suspects:
            continue
        entries = suspects + [entry for entry in entries if entry.is_gain and not entry.has_pool]
        values = _probe(system, [system.node(entry.term.expr) for entry in entries], [system.names.index(name)])
        with np.errstate(all="ignore"):
            falls = values.sum(axis=0) < -1e-9 * np.abs(values).sum(axis=0)
        gains = entries[len(suspects) :]
        culprits = [
            e.term.expr
            for e, row in zip(suspects, values, strict=False)
            if (row[falls] < 0).any() or _is_hidden(e, gains)
        ]
        if culprits:
            yield f"{name} can go negative: the term {total(culprits[:3])} does not vanish when {name} is 0."


def _is_hidden(loss: Entry, gains: list[Entry]) -> bool:
    """Behind a gain of the same shape that is larger at these values, and of which it is no part."""
    alike = [gain for gain in gains if same(loss.shape, gain.shape) and loss.carriers]
    return bool(alike) and not any(loss.summand == g.summand or loss.parameters & g.parameters for g in alike)


def _backwards(system: System, flows: Flows) -> Iterator[str]:
    for (flow, _), value in zip(flows.rates, system.values([rate for _, rate in flows.rates]), strict=True):
        if value < 0:
            where = f"into {flow.target}" if flow.target else f"out of {flow.source}"
            yield f"The flow {total(term.expr for term in flow.terms)} {where} is negative at these values."


def _fed_by_uninfected(system: System, flows: Flows) -> Iterator[str]:
    entries = _by_compartment(flows)
    rates = system.without([system.rates[i] for i in system.infected], system.infected)
    for name in (system.names[i] for i, rate in zip(system.infected, rates, strict=True) if rate):
        values = _probe(system, [system.node(entry.term.expr) for entry in entries[name]], system.infected)
        for entry in (entry for entry, row in zip(entries[name], values, strict=True) if (row > 0).any()):
            term = entry.term.expr
            if entry.is_lone_pool:
                yield (
                    f"People who have no compartment feed the infected {name} through the term {term}, so the "
                    "next-generation method does not apply. Give them an equation, and add it to `infected`."
                )
            elif feeder := min(entry.involved - flows.infected, default=None):
                yield (
                    f"The uninfected compartment {feeder} feeds the infected {name} through the term {term}, "
                    f"so the next-generation method does not apply. "
                    f"If {feeder} carries the infection, add it to `infected`."
                )
            else:
                yield f"The term {term} brings infected into {name} from outside, so no state is free of disease."


def _no_exit(system: System, flows: Flows) -> Iterator[str]:
    """Infected compartments from which no chain of transfers leads out of the infected ones."""
    dynamic = {system.names[i] for i in system.infected}
    kinds = (Kind.INFECTION, Kind.TRANSFER, Kind.DEATH)
    outflows = [flow for flow in flows.of(*kinds) if flow.source in dynamic]
    rates = system.values([system.node(total(term.coefficient for term in flow.terms)) for flow in outflows])
    feeders = defaultdict(set)
    for flow, rate in zip(outflows, rates, strict=True):
        if rate or system.model.period:
            feeders[flow.target if flow.target in dynamic else None].add(flow.source)
    leaving = list(feeders.pop(None, ()))
    for name in leaving:  # grows while it is read
        leaving += feeders.pop(name, ())
    trapped = dynamic.difference(leaving)
    for name in system.model.infected:
        if name in flows.sinks and name not in dynamic:
            yield f"The infected compartment {name} has no exit. It only accumulates, and is left out of R0."
        elif name in trapped:
            yield f"The infected compartment {name} has no exit: nobody in it ever recovers or dies."


def _foreign_infections(system: System, flows: Flows) -> Iterator[str]:
    def shapes(term: Term) -> set[int]:
        """With its pool multiplied out."""
        pool = next((f for f in term.shape if f[1] == 1 and flows.expand.is_pool(f[0])), None)
        rest = Term(1, shape=tuple(f for f in term.shape if f != pool))
        parts = [rest * part for part in flows.expand(pool[0])] if pool else [rest]
        return {system.node(product(part.shape)).fingerprint for part in parts}

    for name, expr in system.model.new_infections.items():
        own = set().union(*(shapes(term) for summand in flows.expand.equations[name] for term in summand))
        for term in flows.expand(expr):
            if not shapes(term) <= own:
                yield f"`new_infections` gives {name} the term {term.expr}, which is not in its equation."


def _rewritten_past(system: System, flows: Flows) -> Iterator[str]:
    """A parameter outside the lag of a delayed flow has its present value, though the flow set out under an earlier."""
    model, delayed = system.model, [entry for entry in flows.entries if entry.delays]

    def outside(expr: Expr) -> set[str]:
        if expr.op == "name":
            return outside(model.definitions[expr.text]) if expr.text in model.definitions else {expr.text}
        return set().union(*map(outside, expr.args[expr.op == "lag" :]))

    terms: dict[str, Expr] = {}
    for entry in delayed if model.scenarios else ():
        term = summands(model.equations[entry.compartment])[entry.summand]
        setting_out = (e.parameters for e in flows.entries if not e.delays and same(e.shape, entry.shape))
        ends_a_stage = not (entry.is_gain or entry.is_own)
        terms = (
            dict.fromkeys(outside(term) if ends_a_stage else outside(term) & set().union(*setting_out), term) | terms
        )
    for scenario, values in model.scenarios.items():
        for name in [name for name in values if name in terms][:1]:
            yield (
                f"The scenario {scenario} changes {name}, and the term {terms[name]} applies the new value to those "
                "who set out before the change, so its course miscounts them. Put a rate inside a definition and lag "
                "that, as in infection(t - tau). For a length or a survival factor, use a chain of compartments."
            )


def _unused(system: System) -> Iterator[str]:
    model = system.model
    sections = (model.equations, model.initial, model.disease_free, model.outputs, model.series)
    exprs: list[Expr] = [expr for section in (*sections, *model.scenarios.values()) for expr in section.values()]
    used = set().union(*map(system.parameters_in, exprs + ([model.period] if model.period else [])))
    for family in model.strata.parameters.values() if model.strata else ():  # the last level may need no ageing
        if not used.isdisjoint(family.members.values()):
            used.update(family.members.values())
    yield from (f"The parameter {name} is never used." for name in model.parameters if name not in used)
