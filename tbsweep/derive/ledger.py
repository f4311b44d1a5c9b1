"""Book-keeping of the terms: who moves from one compartment to another, and what is gained or lost outright."""

import re
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from tbsweep.derive.system import System
from tbsweep.derive.terms import Expansion, Term, product
from tbsweep.inputs.names import typeset

_BIRTH = re.compile(r"birth|born|recruit|fertil|fecund|egg|ovipos|immigra|growth|shed|excret|vertical", re.IGNORECASE)
_DEATH = re.compile(r"death|mortal|\bdie|fatal|emigra|cull|decay|harvest|exit|remov|life", re.IGNORECASE)
_TRANSFER = re.compile(r"recover|progress|treat|vaccinat|wan(e|ing)|relapse|cure|activat|immunity", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Entry:
    """A term of one compartment's equation."""

    compartment: str
    term: Term
    above: frozenset[str]  # the compartments in its numerator
    parameters: frozenset[str]  # those in its rate


@dataclass
class Account:
    """All the terms with one shape."""

    entries: list[Entry]
    source: str | None  # the compartment that the people come from


class Ledger:
    def __init__(self, system: System) -> None:
        self.system = system

        self._dynamic = {system.names[i] for i in system.dynamic}
        by_shape: dict[int, list[Entry]] = defaultdict(list)
        for name, terms in zip(system.names, Expansion(system, split_rates=True).equations(), strict=True):
            for term in terms:
                above = system.compartments_in(product(tuple(f for f in term.shape if f[1] > 0)))
                entry = Entry(name, term, above, system.uses(term.coefficient))
                by_shape[system.node(product(term.shape)).fingerprint].append(entry)
        self.accounts = [Account(found, _source(found)) for found in by_shape.values()]
        self.entries = [entry for account in self.accounts for entry in account.entries]
        self.open = dict.fromkeys(entry for account in self.accounts for entry in self._unbalanced(account))
        self._births = self._birth_rates()

    def is_birth(self, entry: Entry) -> bool:
        """Births, and shedding into a reservoir: gains that cost their source nothing."""
        return bool(entry.parameters & self._births) or self._described(entry, _BIRTH)

    def transfers(self) -> list[tuple[str, str]]:
        """Source and target. Numbers depend on these, so no description has a say in them."""
        return [
            (loss.compartment, gain.compartment)
            for account in self.accounts
            for loss in account.entries
            if loss.term.number < 0 and loss.compartment in loss.above
            for gain in account.entries
            if gain.term.number > 0 and gain.compartment != loss.compartment and loss.parameters <= gain.parameters
        ]

    def named_death(self, entry: Entry) -> bool | None:
        """Whether a loss is a death, by its parameters' descriptions or customary names. None if they are silent."""
        if self._described(entry, _DEATH):
            return True
        if self._described(entry, _TRANSFER):
            return False
        customary = (
            re.fullmatch(r"[μµδdmu]|(mu|de(ath|lta)|mort|d[A-Z]).*", typeset(name)[0]) for name in entry.parameters
        )
        return True if any(customary) else None

    def _described(self, entry: Entry, words: re.Pattern[str]) -> bool:
        return any(
            words.search(f"{name} {self.system.model.parameters[name].description}") for name in entry.parameters
        )

    def _unbalanced(self, account: Account) -> list[Entry]:
        """The entries whose rate does not cancel. An accumulator can receive a loss, or merely count a transfer."""
        by_rate: dict[int, list[Entry]] = defaultdict(list)
        for entry in account.entries:
            by_rate[self.system.node(product(entry.term.rate)).fingerprint].append(entry)
        left = []
        for entries in by_rate.values():
            inside = [entry for entry in entries if entry.compartment in self._dynamic]
            net = sum((entry.term.number for entry in inside), Fraction())
            counted = [entry.term.number for entry in entries if entry not in inside]
            if net and -net not in (sum(counted), *counted) and not (net < 0 < net + sum(counted)):
                left += [entry for entry in inside if entry.term.number * net > 0]
        return left

    def _birth_rates(self) -> set[str]:
        """Parameters by which several compartments feed one uninfected compartment at no cost, as in b·N."""
        parents: dict[tuple[str, frozenset[str]], set[str]] = defaultdict(set)
        for entry in self.entries:
            plain = [f.text for f, power in entry.term.shape if power > 0 and f.text in self.system.names]
            gain = entry.term.number > 0 and entry.compartment not in self.system.model.infected and len(plain) == 1
            if gain and (entry.compartment in plain or entry in self.open or self.named_death(entry)):
                parents[entry.compartment, entry.parameters].update(plain)
        return {
            name
            for (compartment, parameters), sources in parents.items()
            if len(sources) > 1 and compartment in sources
            for name in parameters
        }


def _source(entries: list[Entry]) -> str | None:
    """Of the compartments that lose by a shape, the one in the shape; where several do, one whose loss arrives."""
    losers = [e for e in entries if e.term.number < 0 and e.compartment in e.above]
    gained = [e.parameters for e in entries if e.term.number > 0]
    losers.sort(key=lambda loser: not any(loser.parameters <= rate for rate in gained))
    return losers[0].compartment if losers else None
