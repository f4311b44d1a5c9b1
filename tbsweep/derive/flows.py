"""The arrows of the flow diagram."""

from collections import defaultdict

from tbsweep.derive.ledger import Account, Entry, Ledger
from tbsweep.derive.symbolic import tidy_sum
from tbsweep.derive.system import System
from tbsweep.derive.terms import Term, merged
from tbsweep.inputs.expressions import Expr

Flow = tuple[str, str, str]  # source, target and rate for each person in the source; "" is the outside
_MOST_LABELLED = 14  # compartments
_MOST_TERMS = 12


def flows(system: System, ledger: Ledger) -> list[Flow]:
    arrows: dict[tuple[str, str], list[Term]] = defaultdict(list)
    for account in ledger.accounts:
        for entry in account.entries:
            own, source = entry.compartment, account.source or ""
            if ledger.is_birth(entry) and (own not in entry.above or entry.term.number > 0):
                arrows["", own].append(entry.term)
            elif own in entry.above and (own == source or _is_own_loss(account, entry)):
                arrows[own, ""].append(-entry.term)
            else:
                arrows[source, own].append(entry.term)
                if source and not _only_counts(system, account, entry):
                    arrows[source, ""].append(-entry.term)
    result, labelled = [], len(system.names) <= _MOST_LABELLED
    for (source, target), terms in arrows.items():
        if system.graph.sum(system.node(term.expr) for term in terms):
            divisor = ((Expr("name", text=source), -1),) if source else ()
            each = [Term(t.number, t.rate, merged(t.shape + divisor)) for t in terms]
            result.append((source, target, str(tidy_sum(each)) if labelled and len(terms) <= _MOST_TERMS else ""))
    return result


def _only_counts(system: System, account: Account, entry: Entry) -> bool:
    """Whether the entry is an accumulator's copy of a transfer that arrives elsewhere, such as cumulative cases."""
    dynamic = {system.names[i] for i in system.dynamic}
    return entry.compartment not in dynamic and any(
        other.compartment in dynamic - {account.source} and other.parameters == entry.parameters
        for other in account.entries
    )


def _is_own_loss(account: Account, entry: Entry) -> bool:
    """Not the −f of a gain's factor (1 − f)."""
    own = [other for other in account.entries if other.compartment == entry.compartment]
    return (
        min(
            (other for other in own if other.parameters <= entry.parameters), key=lambda e: len(e.parameters)
        ).term.number
        < 0
    )
