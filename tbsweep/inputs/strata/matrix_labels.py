"""What the labels of a matrix file mean: which level a label names, and which index a header names."""

import math
import re

from tbsweep.language import names

_AGE = r"[0-9]{1,3}(?:\.[0-9]+)?"
_INTERVAL = re.compile(rf"([\[(])({_AGE}), ?({_AGE}|Inf|inf|∞|\+)([\])])")  # as R's `cut` writes it
_WITHOUT_COMMA = re.compile(rf"([\[(])({_AGE})–({_AGE}|Inf|inf|∞|\+)([\])])")
_PARTICIPANT = {"participant", "participants", "part", "respondent", "ego", "individual", "contactor", "contacter"}
_CONTACT = {"contact", "contacts", "cnt", "cont", "alter", "contactee", "contacted"}


def without_commas(text: str) -> str:
    """Write each label such as [0,15) as [0–15), so that its comma is not taken for a separator."""
    return _INTERVAL.sub(r"\1\2–\3\4", text)


def level_for(label: str, levels: list[str]) -> str | None:
    """Return the level that a label means, or None. Case and punctuation may differ, and R writes 0-4 as X0.4."""
    if label in levels:
        return label
    if interval := _WITHOUT_COMMA.fullmatch(label):
        found = [level for level in levels if _is_span_of(level, *interval.groups())]
    else:
        spellings = _folded(label), _folded(re.sub("^X(?=[0-9])", "", label))
        found = [level for level in levels if _folded(level) in spellings]
    return found[0] if len(found) == 1 else None


def _folded(label: str) -> str:
    return names.level_suffix(label).casefold()


def _is_span_of(level: str, opening: str, first: str, last: str, closing: str) -> bool:
    """Tell whether a level such as 0-14, 0-15, <15 or 15+ is this interval of ages.

    A level may name its exact limits or its first and last whole years. The oldest group may end at any age.
    """
    span = re.fullmatch(rf"({_AGE})(?:[-–_]| to )({_AGE})|({_AGE}) ?(?:\+|plus)|(?:<|under ?)({_AGE})", level)
    low, high = float(first), float(last) if last[0].isdigit() else math.inf
    whole_years = low + (opening == "("), high - (closing == ")")
    if not span:
        return level.isdecimal() and whole_years == (int(level), int(level))
    if span[3]:
        return float(span[3]) in (low, whole_years[0])
    if span[4]:
        return low == 0 and float(span[4]) == whole_years[1] + 1
    return (float(span[1]), float(span[2])) in ((low, high), whole_years)


def names_contact_first(first: str, second: str) -> bool:
    """Tell whether two headers name the contact and then the participant of a survey, against the usual order."""
    return _side(first) > _side(second)


def _side(header: str) -> int:
    """Return −1 for the participant's side of a contact matrix, 1 for the contact's, and 0 for any other header."""
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).casefold()))
    return bool(words & _CONTACT) - bool(words & _PARTICIPANT)
