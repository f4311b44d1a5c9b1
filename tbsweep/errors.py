"""The exception for mistakes in the user's input, and a helper for its messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in a file or an argument. The message names the place and the cause."""


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return a sentence to append to a message about an unknown word: the closest known word, or else a list of them.

    `cutoff` is the similarity, between 0 and 1, that a word needs in order to be suggested.
    """
    words = list(known)
    close = [w for w in words if w.casefold() == word.casefold()] or get_close_matches(word[:80], words, 1, cutoff)
    if close:
        return f" Did you mean '{close[0]}'?"
    if not words:
        return ""
    return f" Choose from: {', '.join(words[:30])}{', …' if len(words) > 30 else ''}."
