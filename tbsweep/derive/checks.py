"""Warnings about likely slips in the equations. Each names its term."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import compress

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import reachable
from tbsweep.algebra.program import Program, named
from tbsweep.derive.ledger import Entry, Ledger
from tbsweep.derive.symbolic import tidy_sum
from tbsweep.derive.system import System
from tbsweep.derive.terms import Expansion, product
from tbsweep.inputs.expressions import Expr, factors_of, summands, total


def check_equations(system: System, ledger: Ledger, new_infections: dict[str, Expr]) -> list[str]:
    meeting = set().union(*(e.above for e in ledger.entries if e.compartment in new_infections and len(e.above) > 1))
    warnings = []
    if not _is_reduced(system, new_infections):
        warnings += [*_open_contacts(system, ledger), *_open_rates(system, ledger, meeting, set(new_infections))]
    warnings += [*_negative(system), *_fed_by_uninfected(system), *_no_exit(system, ledger), *_unused(system)]
    warnings += _foreign_infections(system)
    if not new_infections:
        warnings.append("No term looks like a new infection. Check `infected`, or give `new_infections`.")
    return list(dict.fromkeys(warnings))


def _is_reduced(system: System, new_infections: dict[str, Expr]) -> bool:
    """Whether some susceptibles have no compartment, as in β·I·(N − I). Transfers then have only one side."""
    expand, uninfected = Expansion(system), {system.names[i] for i in system.uninfected}
    for term in (term for expr in new_infections.values() for term in expand(expr)):
        above = [factor for factor, power in term.shape if power > 0]
        own = any(system.compartments_in(factor) & uninfected and not expand.is_pool(factor) for factor in above)
        if not own and (term.number < 0 or any(map(expand.is_pool, above))):
            return True
    return False


def _transfer_warning(entries: list[Entry], gain: bool, source: str | None = None) -> str:
    term = tidy_sum([(e.term if gain else -e.term) for e in entries])
    where = " and ".join(dict.fromkeys(e.compartment for e in entries if (e.term.number > 0) == gain))
    if gain:
        return f"The term {term} enters {where} and leaves no compartment."
    return f"The term {term} leaves {source or where} and enters no compartment."


def _open_contacts(system: System, ledger: Ledger) -> Iterator[str]:
    """A term in two compartments is a contact, which moves people, unless it is a birth or comes from crowding."""
    infected = set(system.model.infected)
    crowding = {e.term.rate for e in ledger.entries if (Expr("name", text=e.compartment), 2) in e.term.shape}
    for account in ledger.accounts:
        entries = [
            e
            for e in account.entries
            if e in ledger.open
            and len(e.above) > 1
            and sum(power > 0 for _, power in e.term.shape) > 1
            and not (ledger.is_birth(e) or (e.term.rate in crowding and e.compartment in e.above))
        ]
        if not entries or entries[0].above.isdisjoint(infected):
            continue
        net = system.values([system.node(total(e.term.coefficient for e in entries))])[0]
        gain, own = (net or entries[0].term.number) > 0, {e.compartment for e in entries}
        breeding = gain and account.source is None and own <= entries[0].above - infected
        used_up = not gain and own == entries[0].above and len(account.entries) > len(entries)  # a cell and a virion
        dying = not gain and own <= infected and all(map(ledger.named_death, entries))
        if not (breeding or used_up or dying):
            yield _transfer_warning(entries, gain, account.source)


def _open_rates(system: System, ledger: Ledger, meeting: set[str], entered: set[str]) -> Iterator[str]:
    """A term in one compartment may be a birth or a death, so only those that look like neither are named.

    `meeting` are the compartments that take part in new infections, and `entered` those that receive them.
    """
    infected, transfers = set(system.model.infected), ledger.transfers()
    single = [
        e
        for a in ledger.accounts
        for e in a.entries
        if e in ledger.open and len(e.above) == 1 and not _is_split(e, a.entries)
    ]
    gains = [e for e in single if e.term.number > 0]
    losses = [e for e in ledger.entries if e.term.number < 0 and e.above == {e.compartment}]
    deaths = _natural_deaths(ledger, losses)
    mortal = {e.compartment for e in deaths}
    doubtful: dict[str, list[Entry]] = defaultdict(list)
    for entry in (e for e in single if e.term.number < 0 and e not in deaths and not ledger.is_birth(e)):
        if entry in losses:
            doubtful[entry.compartment].append(entry)
        else:  # in proportion to another compartment
            yield _transfer_warning([entry], False)
    # A model may leave its recovered out altogether. The infectious then leave for good, in any number of ways.
    untracked = set(system.names) <= meeting | entered and not any(
        a in infected and b not in infected for a, b in transfers
    )
    for compartment, entries in doubtful.items():
        infectious = compartment in meeting & infected
        # One unexplained loss is taken as death from the disease, or as the compartment's only death.
        lone = (
            len(entries) == 1 and (infectious or compartment not in mortal) and ledger.named_death(entries[0]) is None
        )
        if not (
            (untracked and infectious) or (lone and all(gain.parameters != entries[0].parameters for gain in gains))
        ):
            yield from (_transfer_warning([entry], False) for entry in entries if not ledger.named_death(entry))
    people = mortal | {e.compartment for e in losses if e not in ledger.open}
    recruited = any(not e.term.shape and e.term.number > 0 for e in ledger.entries)
    for entry in gains:
        own = entry.compartment
        twin = any(loss.parameters == entry.parameters for entries in doubtful.values() for loss in entries)
        reservoir = own not in people and any(loss.compartment == own for loss in losses)  # such as water, or the news
        offspring = own not in infected and not recruited and entry.above <= mortal | set(doubtful)
        growth = own in entry.above and not (ledger.named_death(entry) and entry.term.shape[0][1] == 1)
        if twin or not (ledger.is_birth(entry) or reservoir or offspring or growth):
            yield _transfer_warning([entry], True)


def _natural_deaths(ledger: Ledger, losses: list[Entry]) -> list[Entry]:
    """The losses whose rate several compartments share, unless that rate also moves people."""
    spread = Counter(rate for rate, _ in {(e.parameters, e.compartment) for e in losses})
    moving = {e.parameters for e in losses if e not in ledger.open and not ledger.is_birth(e)}
    shared = ((e, ledger.named_death(e)) for e in losses if spread[e.parameters] > 1)
    return [e for e, named in shared if named or (named is None and e.parameters not in moving)]


def _is_split(entry: Entry, account: list[Entry]) -> bool:
    """Whether a term is one side of a transfer of which a share arrives, as in −m·I and +s·m·I. The rest may die."""
    opposite = (e for e in account if e.compartment != entry.compartment and e.term.number * entry.term.number < 0)
    pairs = ((entry, other) if entry.term.number < 0 else (other, entry) for other in opposite)
    return any(loss.parameters and loss.parameters < gain.parameters for loss, gain in pairs)


def _probe(system: System, nodes: list[Node], empty: list[int]) -> np.ndarray:
    """Values at the model's parameters over states of all sizes, in which these compartments are empty."""
    generator = np.random.default_rng(0)
    states = 10 ** (generator.uniform(-6, 9, 300) + generator.uniform(-3, 3, (len(system.x), 300)))
    states[empty] = 0
    return Program(nodes)(system.baseline | named("x", states), 300)


def _negative(system: System) -> Iterator[str]:
    """A pool, such as (N − I), is negative only in states that the model does not reach, so its terms are left out."""
    expand = Expansion(system)
    for i, (name, equation) in enumerate(system.model.equations.items()):
        parts = [part for part in summands(equation) if not any(map(expand.is_pool, factors_of(part)))]
        terms = [term for part in parts for term in expand(part)]
        values = _probe(system, [system.node(term.expr) for term in terms], [i])
        with np.errstate(all="ignore"):
            falls = values.sum(axis=0) < -1e-9 * np.abs(values).sum(axis=0)
        culprits = [
            t
            for t, v in zip(terms, values, strict=True)
            if (v[falls] < 0).any() and not any(expand.is_pool(f) for f, _ in t.shape)
        ]
        if culprits:
            term = total(t.expr for t in culprits[:3])
            yield f"{name} can go negative: the term {term} does not vanish when {name} is 0."


def _fed_by_uninfected(system: System) -> Iterator[str]:
    expand = Expansion(system)
    for i in system.infected:
        name = system.names[i]
        if not system.without([system.rates[i]], system.infected)[0]:
            continue
        terms = expand(system.model.equations[name])
        values = _probe(system, [system.node(term.expr) for term in terms], system.infected)
        for term in (term for term, row in zip(terms, values, strict=True) if (row > 0).any()):
            feeders = sorted(
                system.compartments_in(total(f for f, n in term.shape if n > 0)) - set(system.model.infected)
            )
            if feeders:
                yield (
                    f"The uninfected compartment {feeders[0]} feeds the infected {name} through the term {term.expr}, "
                    f"so the next-generation method does not apply. "
                    f"If {feeders[0]} carries the infection, add it to `infected`."
                )
            else:
                yield f"The term {term.expr} brings infected into {name} from outside, so no state is free of disease."


def _no_exit(system: System, ledger: Ledger) -> Iterator[str]:
    """Infected compartments from which no chain of transfers leads out of the infected ones."""
    infected = system.model.infected
    losses = [e for e in ledger.entries if e.compartment in infected and e.term.number < 0 and e.compartment in e.above]
    values = system.values([system.node(e.term.coefficient) for e in losses])
    losses = [entry for entry, value in zip(losses, values, strict=True) if value]
    transfers = set(ledger.transfers())
    leaves = {e.compartment for e in losses if e in ledger.open or ledger.is_birth(e) or ledger.named_death(e)}
    draining = {e.compartment for e in losses}
    leaves |= {a for a, b in transfers if b not in infected} & draining
    leaves |= {name for name in infected if system.names.index(name) not in system.dynamic}
    reach = reachable([[(a, b) in transfers for b in infected] for a in infected])
    for name, row in zip(infected, reach, strict=True):
        if system.names.index(name) not in system.dynamic:
            yield f"The infected compartment {name} has no exit. It only accumulates, and is left out of R0."
        elif leaves.isdisjoint(compress(infected, row)) and (name not in draining or row.sum() > 1):
            yield f"The infected compartment {name} has no exit: nobody in it ever recovers or dies."


def _foreign_infections(system: System) -> Iterator[str]:
    expand = Expansion(system, split_pools=True)
    for name, expr in system.model.new_infections.items():
        shapes = {system.node(product(term.shape)).fingerprint for term in expand(system.model.equations[name])}
        for term in expand(expr):
            if system.node(product(term.shape)).fingerprint not in shapes:
                yield f"`new_infections` gives {name} the term {term.expr}, which is not in its equation."


def _unused(system: System) -> Iterator[str]:
    model = system.model
    sections = (
        model.equations,
        model.initial,
        model.disease_free,
        model.outputs,
        model.series,
        *model.scenarios.values(),
    )
    used = set().union(*(system.uses(expr) for section in sections for expr in section.values()))
    for name in model.parameters:
        if name not in used:
            yield f"The parameter {name} is never used."
