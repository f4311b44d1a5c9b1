"""Connected sets, by union and find."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def components(members: Iterable[T], links: Iterable[tuple[T, T]]) -> list[list[T]]:
    """The sets that the links connect, all in the order of `members`."""
    leader = {member: member for member in members}

    def find(member: T) -> T:
        while leader[member] != member:
            leader[member] = member = leader[leader[member]]
        return member

    for a, b in links:
        leader[find(a)] = find(b)
    found = defaultdict(list)
    for member in leader:
        found[find(member)].append(member)
    return list(found.values())
