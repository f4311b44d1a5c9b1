"""Match each gain in the equations with the loss that it comes from.

A gain is a positive term of an equation and a loss is a negative one. Each is a rate times a basis function, which is
its factor that depends on the compartments. A gain can come from a loss if both have the same basis function and the
loss's rate is a factor of the gain's. For example, p·k·E in I′ and (1 − p)·k·E in R′ both match −k·E in E′. The
matching is greedy, and is then corrected so that as many matches as possible add up to 0.

A sink is a compartment with no losses. It may receive a loss, as the dead do, or only count a flow that arrives
elsewhere, as cumulative cases do.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

from tbsweep.algebra.sparse import components
from tbsweep.derive.flows.entries import Entry, divides, has_net_rate
from tbsweep.derive.flows.terms import grouped


@dataclass(eq=False)
class Match:
    """Losses at one rate, and the gains that come from them. Either list may be empty."""

    losses: list[Entry]
    gains: list[Entry] = field(default_factory=list)

    @property
    def source(self) -> str | None:
        """The compartment of the first loss, or None if there is no loss."""
        return self.losses[0].compartment if self.losses else None

    @property
    def is_balanced(self) -> bool:
        """Whether the gains add up to exactly the losses."""
        return not has_net_rate(self.losses + self.gains)


def matches(entries: list[Entry], infected: set[str], sinks: set[str]) -> list[Match]:
    """Partition the entries into matches. `infected` and `sinks` hold names of compartments."""
    by_basis = grouped(entries, lambda entry: entry.basis.fingerprint)
    return [match for alike in by_basis.values() for match in _match_one_basis(alike, infected, sinks)]


def losses_among(entries: list[Entry]) -> list[Entry]:
    """Return the negative entries that are real losses.

    A negative term that is not proportional to its own compartment may only reduce a gain, as in I′ = k·E − p·k·E.
    """
    gaining = {(e.compartment, e.basis.fingerprint, e.delays) for e in entries if e.is_gain}
    negative = (entry for entry in entries if not entry.is_gain)
    return [e for e in negative if e.is_per_capita or (e.compartment, e.basis.fingerprint, e.delays) not in gaining]


def _match_one_basis(entries: list[Entry], infected: set[str], sinks: set[str]) -> list[Match]:
    """Match entries that all have the same basis function."""
    losses = dict.fromkeys(losses_among(entries))
    by_rate = grouped(losses, lambda loss: (loss.compartment, loss.delays, loss.rate_factors))
    found, unmatched = [Match(alike) for alike in by_rate.values()], []
    for gain in (entry for entry in entries if entry not in losses):
        if possible := [match for match in found if _may_feed(match.losses[0], gain)]:
            max(possible, key=lambda match: _match_score(match, gain, infected)).gains.append(gain)
        else:
            unmatched.append(gain)
    for match in found:
        surplus = _surplus(match, sinks)
        unmatched += [gain for gain in match.gains if gain.compartment in surplus]
        match.gains = [gain for gain in match.gains if gain.compartment not in surplus]
    return list(_merge_related(found + [Match([], [gain]) for gain in unmatched], sinks))


def _may_feed(loss: Entry, gain: Entry) -> bool:
    """Return whether a gain can come from a loss, judging by their rates.

    A rate that is a plain number divides every other rate. So such a loss feeds a gain with parameters only in another
    compartment, and only with more evidence: it is a contact term, as −S·I may feed p·S·I; the gain repeats its number,
    as 2·p·T does of −2·T; or the gain is plainly a fraction of it, as (1 − p)·T is.
    """
    if loss.rate_factors:
        return divides(loss.rate_factors, gain.rate_factors)
    if not gain.rate_factors:
        return True
    whole, part = -float(loss.term.number), abs(float(gain.term.number))
    is_fraction = part == whole != 1 or (gain.is_fraction and part <= whole)
    return loss.compartment != gain.compartment and (loss.is_contact or is_fraction)


def _match_score(match: Match, gain: Entry, infected: set[str]) -> tuple[int, ...]:
    """Return a key by which to choose the best match for a gain; the largest wins.

    In order, it prefers a loss of another compartment, with more factors in common, with the same delays, that is not
    yet balanced, and that is uninfected. The last rule is for −β·T·V in both T′ and V′: infection uses up a cell and a
    virion, but it is the cell that becomes infected.
    """
    loss = match.losses[0]
    degree = sum(abs(power) for _, power in loss.rate_factors)
    elsewhere = loss.compartment != gain.compartment
    return elsewhere, degree, loss.delays == gain.delays, not match.is_balanced, loss.compartment not in infected


def _surplus(match: Match, sinks: set[str]) -> set[str]:
    """Return the compartments whose gains only copy a flow, and so do not belong to the match.

    With −β·S·I in S′ and β·S·I in both I′ and C′, the match balances without the counter C. Sinks are dropped in
    preference to other compartments. If nothing balances it, the result is the sinks whose gain equals that of a
    compartment with losses.
    """
    targets = list(dict.fromkeys(gain.compartment for gain in reversed(match.gains)))
    if not targets or match.is_balanced:
        return set()
    options = [set(few) for count in (1, 2) for few in combinations(targets[:12], count)]
    options += [set(targets) & sinks, *(set(targets) - {kept} for kept in reversed(targets))]
    for dropped in sorted(options, key=lambda dropped: len(dropped - sinks)):
        if not has_net_rate(match.losses + [gain for gain in match.gains if gain.compartment not in dropped]):
            return dropped
    sizes = {gain.coefficient.fingerprint for gain in match.gains if gain.compartment not in sinks}
    return {gain.compartment for gain in match.gains if gain.coefficient.fingerprint in sizes} & sinks


def _merge_related(found: list[Match], sinks: set[str]) -> Iterator[Match]:
    """Merge unbalanced matches that share a parameter, if they balance together.

    This handles a rate that is written in two ways, such as the losses −p·k·E and −(1 − p)·k·E with the gain k·E.
    """
    yield from (match for match in found if match.is_balanced)
    left = [match for match in found if not match.is_balanced]
    by_parameter: dict[str, list[Match]] = defaultdict(list)
    for match in left:
        for name in {name for entry in match.losses + match.gains for name in entry.parameters}:
            by_parameter[name].append(match)
    for related in components(left, ((alike[0], match) for alike in by_parameter.values() for match in alike)):
        whole = Match([e for match in related for e in match.losses], [e for match in related for e in match.gains])
        surplus = _surplus(whole, sinks) & sinks if whole.losses and len(related) > 1 else set()
        kept = Match(whole.losses, [gain for gain in whole.gains if gain.compartment not in surplus])
        if kept.is_balanced:
            yield kept
            yield from (Match([], [gain]) for gain in whole.gains if gain.compartment in surplus)
        else:
            yield from related
