"""Which gain is drawn from which loss: the one of the same shape whose rate it has, or has a share of."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import combinations

from tbsweep.algebra.sparse import components
from tbsweep.derive.flows.entries import Entry, divides, net


@dataclass(eq=False)
class Match:
    """Losses at one rate, and the gains that are drawn from them. Either list may be empty."""

    losses: list[Entry]
    gains: list[Entry] = field(default_factory=list)

    @property
    def source(self) -> str | None:
        return self.losses[0].compartment if self.losses else None

    @property
    def is_balanced(self) -> bool:
        return not net(self.losses + self.gains)


def matches(entries: list[Entry], infected: set[str], sinks: set[str]) -> list[Match]:
    """`sinks` lose nothing. They may receive a loss, or merely count one that arrives elsewhere."""
    by_shape: dict[int, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_shape[entry.shape.fingerprint].append(entry)
    return [match for alike in by_shape.values() for match in _of_one_shape(alike, infected, sinks)]


def losses_among(entries: list[Entry]) -> list[Entry]:
    """A negative term that is not its compartment's own may only lessen a gain, as in k·E − p·k·E."""
    gaining = {(e.compartment, e.shape.fingerprint, e.delays) for e in entries if e.is_gain}
    negative = (entry for entry in entries if not entry.is_gain)
    return [e for e in negative if e.is_own or (e.compartment, e.shape.fingerprint, e.delays) not in gaining]


def _of_one_shape(entries: list[Entry], infected: set[str], sinks: set[str]) -> list[Match]:
    losses = dict.fromkeys(losses_among(entries))
    by_rate: dict[Hashable, Match] = defaultdict(lambda: Match([]))
    for loss in losses:
        by_rate[loss.compartment, loss.delays, loss.rate_factors].losses.append(loss)
    found, open_gains = list(by_rate.values()), []
    for gain in (entry for entry in entries if entry not in losses):
        if possible := [match for match in found if _may_feed(match.losses[0], gain)]:
            max(possible, key=lambda match: _fitness(match, gain, infected)).gains.append(gain)
        else:
            open_gains.append(gain)
    for match in found:
        surplus = _surplus(match, sinks)
        open_gains += [gain for gain in match.gains if gain.compartment in surplus]
        match.gains = [gain for gain in match.gains if gain.compartment not in surplus]
    return list(_joined(found + [Match([], [gain]) for gain in open_gains], sinks))


def _may_feed(loss: Entry, gain: Entry) -> bool:
    """A rate that is a mere number divides every other, so it takes more to link it to one."""
    if loss.rate_factors:
        return divides(loss.rate_factors, gain.rate_factors)
    return not gain.rate_factors or (loss.compartment != gain.compartment and loss.is_contact)


def _fitness(match: Match, gain: Entry, infected: set[str]) -> tuple[int, ...]:
    """A cell's infection may use up a virion as well. It is the cell that moves."""
    loss = match.losses[0]
    degree = sum(abs(power) for _, power in loss.rate_factors)
    elsewhere = loss.compartment != gain.compartment
    return elsewhere, degree, loss.delays == gain.delays, not match.is_balanced, loss.compartment not in infected


def _surplus(match: Match, sinks: set[str]) -> set[str]:
    """The fewest receivers without which the rest balances, such as a counter of cases."""
    targets = list(dict.fromkeys(gain.compartment for gain in reversed(match.gains)))
    if not targets or match.is_balanced:
        return set()
    options = [set(few) for count in (1, 2) for few in combinations(targets[:12], count)]
    options += [set(targets) & sinks, *(set(targets) - {kept} for kept in reversed(targets))]
    for dropped in sorted(options, key=lambda dropped: len(dropped - sinks)):
        if not net(match.losses + [gain for gain in match.gains if gain.compartment not in dropped]):
            return dropped
    copied = {gain.size.fingerprint for gain in match.gains if gain.compartment not in sinks}
    return {gain.compartment for gain in match.gains if gain.compartment in sinks and gain.size.fingerprint in copied}


def _joined(found: list[Match], sinks: set[str]) -> Iterator[Match]:
    """A rate that is written in two ways, such as p·k + (1 − p)·k and k, balances only as a whole."""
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
