"""Recognize the totals that have an equation of their own, such as N′ = Λ − μ·N − d·I.

Nobody moves into or out of such a variable: its terms only repeat the births and deaths of its members. An entry is one
term of one equation (entries.py).
"""

from collections.abc import Iterator

from tbsweep.algebra.graph import same
from tbsweep.derive.flows.entries import Entry, by_compartment, divides
from tbsweep.derive.flows.terms import Expansion, grouped


def total_variables(expand: Expansion, entries: list[Entry]) -> dict[str, str]:
    """Map each total that has its own equation to an infected compartment that it includes."""
    infected = set(expand.system.model.infected)
    return dict([*_by_their_deaths(entries, infected), *_in_differences(expand, entries, infected)])


def _in_differences(expand: Expansion, entries: list[Entry], infected: set[str]) -> Iterator[tuple[str, str]]:
    """Yield the totals from which other compartments are subtracted, as in β·(N − I)·I."""
    for factor in dict.fromkeys(f for entry in entries if entry.has_implicit for f, _ in entry.term.basis):
        if name := expand.total_in(factor):
            yield name, min(expand.system.compartments_in(factor) & infected)


def _by_their_deaths(entries: list[Entry], infected: set[str]) -> Iterator[tuple[str, str]]:
    """Yield the totals that have a loss in proportion to an infected compartment, such as −d·I.

    In any other equation that term would be a mistake, so more evidence is needed. Either the variable divides a
    term of the infected, or it has only births and deaths, and the other equations use it or repeat its births.
    """
    of_infected = [entry for entry in entries if entry.compartment in infected]
    divisors = {
        f.text: e.compartment for e in of_infected for f, n in e.term.basis if n < 0 and f.text not in e.reactants
    }
    alike = grouped(entries, lambda entry: (entry.coefficient.fingerprint, entry.basis.fingerprint))

    def is_repeated(entry: Entry) -> bool:
        """Return whether another equation has the same term."""
        return any(
            e.compartment != entry.compartment for e in alike[entry.coefficient.fingerprint, entry.basis.fingerprint]
        )

    def is_lost_by_infected(death: Entry) -> bool:
        """Return whether a term is all or part of a loss of the infected, as −f·γ·I is of −γ·I."""
        losses = (e for e in of_infected if not e.is_gain and e.is_per_capita and same(e.basis, death.basis))
        return any(divides(loss.rate_factors, death.rate_factors) for loss in losses)

    for name, own in by_compartment(entry for entry in entries if entry.compartment not in infected).items():
        deaths = [
            entry for entry in own if not entry.is_gain and not entry.is_per_capita and entry.reactants & infected
        ]
        if deaths and name in divisors:
            yield name, divisors[name]
        elif deaths and all(map(is_lost_by_infected, deaths)):
            rest = [entry for entry in own if entry not in deaths]
            is_alone = all(entry.involved <= {name} for entry in rest)
            has_turnover = {entry.is_gain for entry in rest} == {True, False}
            is_used = any(name in entry.involved for entry in of_infected)
            repeats_births = all(is_repeated(entry) for entry in rest if entry.is_gain)
            if (is_alone and has_turnover and (is_used or repeats_births)) or (is_used and not rest):
                yield name, min(deaths[0].reactants & infected)
